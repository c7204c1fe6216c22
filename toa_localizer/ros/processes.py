"""The processes of one of our launch files. They end together, and end nothing else."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from launch.actions import EmitEvent, ExecuteProcess, RegisterEventHandler, TimerAction
from launch.event_handlers import OnProcessStart, OnShutdown
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

# Holds Ctrl-C back until the program takes it: Python would print a traceback while it starts.
_HOLD = "env --block-signal=INT"
# The ros2 command, which by itself prints one while it loads its verbs.
_ROS2 = """import signal, sys
signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.SIG_IGN) and sys.exit())
signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
from ros2cli.cli import main
sys.exit(main())"""


class Processes:
    """`actions` starts them. `ends` is how many seconds after a process's end the rest follow."""

    def __init__(self, namespace: str, context: Any) -> None:
        self.namespace, self.context = namespace, context  # the first in full, and "" for the root
        self.remappings: list[tuple[str, str]] = []  # of all nodes
        self._running: dict[Any, int] = {}  # the process ids of our Python programs
        self.actions: list[Any] = [RegisterEventHandler(OnShutdown(on_shutdown=self._interrupt))]
        self._users_prefix = bool(context.launch_configurations.get("launch-prefix"))

    def add_ours(
        self, executable: str, values: Mapping[str, str], ends: float | None, **options: Any
    ) -> None:
        options |= self._options(None if options.get("respawn") else ends)
        words = [f"--set={name}={text}" for name, text in values.items()]
        self.add_node("toa_localizer", executable, words, exec_name=executable, **options)
        self._watch(self.actions[-1])

    def add_node(self, package: str, executable: str, words: list[str], **options: Any) -> None:
        options |= {"namespace": self.namespace or None, "arguments": words}
        options["remappings"] = [*self.remappings, *options.get("remappings", ())]
        self.actions.append(Node(package=package, executable=executable, **options))

    def add_ros2(self, words: list[str], ends: float | None) -> None:
        command = [sys.executable, "-c", _ROS2, *words]
        self.actions.append(ExecuteProcess(cmd=command, name="ros2", **self._options(ends)))
        self._watch(self.actions[-1])

    def _watch(self, process: Any) -> None:
        def on_start(event: Any, context: Any) -> None:
            self._running[process] = event.pid
            if context.is_shutdown:
                self._interrupt()

        handler = OnProcessStart(target_action=process, on_start=on_start)
        self.actions.insert(0, RegisterEventHandler(handler))

    def _interrupt(self, *_: Any) -> None:
        """launch leaves Ctrl-C to the terminal, which misses a process that starts just after."""
        for pid in self._running.values():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGINT)

    def _options(self, seconds: float | None) -> dict[str, Any]:
        def end(event: Any, context: Any) -> list[Any]:
            self._running.pop(event.action, None)
            if seconds is None or context.is_shutdown:
                return []
            stop = EmitEvent(event=ShutdownProcess(process_matcher=self.actions.__contains__))
            return [TimerAction(period=seconds, actions=[stop]) if seconds else stop]

        prefix = _HOLD if not self._users_prefix and _can_hold() else None
        return {"prefix": prefix, "output": "screen", "on_exit": end}


@cache
def _can_hold() -> bool:
    trial = subprocess.run([*_HOLD.split(), "true"], capture_output=True, start_new_session=True)
    return trial.returncode == 0
