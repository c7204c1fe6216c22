"""The processes of one of our launch files. They end together, and end nothing else."""

import subprocess
import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

from launch.actions import EmitEvent, ExecuteProcess, TimerAction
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

    def __init__(self, namespace: str, users_prefix: bool) -> None:
        self.namespace = namespace  # in full, and "" for the root
        self.actions: list[Any] = []
        self._prefix = _HOLD if not users_prefix and _can_hold() else None

    def add_ours(
        self, executable: str, values: Mapping[str, str], ends: float | None, **options: Any
    ) -> None:
        options |= {"prefix": self._prefix, "output": "screen", "on_exit": self._ending(ends)}
        words = [f"--set={name}={text}" for name, text in values.items()]
        self.add_node("toa_localizer", executable, words, exec_name=executable, **options)

    def add_node(self, package: str, executable: str, words: list[str], **options: Any) -> None:
        options |= {"namespace": self.namespace or None, "arguments": words}
        self.actions.append(Node(package=package, executable=executable, **options))

    def add_ros2(self, words: list[str], ends: float | None) -> None:
        options = {"prefix": self._prefix, "output": "screen", "on_exit": self._ending(ends)}
        command = [sys.executable, "-c", _ROS2, *words]
        self.actions.append(ExecuteProcess(cmd=command, name="ros2", **options))

    def _ending(self, seconds: float | None) -> Any:
        def end(_: Any, context: Any) -> list[Any]:
            if seconds is None or context.is_shutdown:
                return []
            stop = EmitEvent(event=ShutdownProcess(process_matcher=self.actions.__contains__))
            return [TimerAction(period=seconds, actions=[stop]) if seconds else stop]

        return end


@cache
def _can_hold() -> bool:
    return subprocess.run([*_HOLD.split(), "true"], capture_output=True).returncode == 0
