"""What all our nodes share: checked parameters, and a clean start and end."""

import logging
import re
import signal
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import PublisherEventCallbacks
from rclpy.signals import SignalHandlerOptions

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.parameters import names_meant_for, unknown_names, with_amcl_names
from toa_localizer.radio.settings import SettingSpec

_ENDINGS = (signal.SIGINT, signal.SIGTERM)


class BaseNode(Node):
    """`values` holds the parameters that `specs` declare. Setting `done` ends the process."""

    def __init__(self, name: str, specs: Mapping[str, SettingSpec]) -> None:
        # Declaring what the user gave first lets us check it before rclpy does.
        super().__init__(
            name,
            parameter_overrides=_launch_arguments(),
            automatically_declare_parameters_from_overrides=True,
        )
        self.done = False
        self._said: set[str] = set()
        given = {key: item.value for key, item in self.get_parameters_by_prefix("").items()}
        given = with_amcl_names(given) if "map_frame" in specs else given
        for warning in unknown_names(given, specs, _own_section(self.get_fully_qualified_name())):
            self.warn_once(warning)
        self.values = {key: spec.check(key, given.get(key)) for key, spec in specs.items()}
        for key, spec in specs.items():
            self._describe(key, spec)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """One that does not warn of a subscriber's QoS, as the subscriber does that itself.

        rclpy would look for such events at every wake-up, for each topic of each tag.
        """
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def now(self) -> float:
        return round(self.get_clock().now().nanoseconds / 1e9, 6)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer that runs whether or not simulated time does."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def warn_once(self, text: str) -> None:
        if text not in self._said and len(self._said) < 1000:
            self._said.add(text)
            self.get_logger().warning(text)

    def finish(self) -> None:
        """Runs last, while the node can still publish."""

    def _describe(self, key: str, spec: SettingSpec) -> None:
        value = self.values[key]
        descriptor = ParameterDescriptor(
            description=f"{spec.help} [{spec.unit}]" if spec.unit else spec.help,
            additional_constraints=", ".join(spec.choices),
            read_only=True,
            dynamic_typing=value is None,
        )
        if spec.bounds:
            low, high = map(float, spec.bounds)
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        if self.has_parameter(key):
            self.undeclare_parameter(key)
        self.declare_parameter(key, value, descriptor, ignore_override=True)


def _own_section(node: str) -> set[str]:
    """The names that the parameter files give to this `node` alone. rclpy does not tell."""
    names = set()
    for option, path in zip(sys.argv, sys.argv[1:]):
        if option == "--params-file":
            with suppress(LocalizerError):  # ROS has read the file, so it is good enough
                names |= names_meant_for(path, node)
    return names


def _launch_arguments() -> list[Parameter]:
    """Our launch files pass each value as `--set=NAME=VALUE`.

    As ROS parameters they could lose to a section of the user's file, and 4E21 would be a number.
    """
    given = [word.split("=", 2)[1:] for word in sys.argv if re.match(r"--set=\w+=", word)]
    return [
        Parameter(name, value=text == "true" if name == "use_sim_time" else text)
        for name, text in given
    ]


def run(make: Callable[[], BaseNode]) -> int:
    """Spins the node until it is done or interrupted, and returns the exit status.

    The entry scripts block the signals while they import, and this is where those arrive.
    """
    signals: list[int] = []
    for number in _ENDINGS:
        signal.signal(number, lambda number, _: signals.append(number))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDINGS)
    logging.basicConfig(format="[WARN] %(message)s")
    node: Any = None
    try:
        if signals:
            return 0
        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise LocalizerError(str(error).split(", at ")[0]) from None
        node, executor = make(), SingleThreadedExecutor()
        executor.add_node(node)
        while not signals and not node.done:
            executor.spin_once(timeout_sec=0.1)
        node.finish()
    except LocalizerError as error:
        print(f"toa_localizer: error: {error}", file=sys.stderr)
        return 1
    finally:
        for number in _ENDINGS:  # Python drops its handlers as it exits, and launch signals twice
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0
