"""The service ~/locate, which answers once the tag stands. The node goes on working meanwhile."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from toa_localizer.localizer.fix import Fix
from toa_localizer.localizer.robot import RobotLocalizer
from toa_localizer.localizer.stop_request import StopAnswer, StopRequest
from toa_localizer.localizer.vehicle import SEVERAL_TAGS
from toa_localizer.ros.conversions import pose_message
from toa_localizer.ros.running import BaseNode
from toa_localizer.srv import Locate

_USUAL_TIMEOUT, _LONGEST_TIMEOUT = 10.0, 3600.0  # seconds
_MOST_WAITING = 64  # requests
_PERIOD = 0.2  # seconds between two looks at the deadlines


class LocateService:
    """Answers with poses in `frame`, from whichever `localizer` the node has at the time."""

    def __init__(self, node: BaseNode, frame: str, localizer: Callable[[], RobotLocalizer]) -> None:
        self._frame = frame
        self._localizer = localizer
        self._waiting: dict[Future, tuple[str, StopRequest]] = {}
        # In the node's own group, a request that waits would hold up every other callback.
        group = ReentrantCallbackGroup()
        node.create_service(Locate, "~/locate", self._on_request, callback_group=group)
        node.every(_PERIOD, self._answer)

    def on_fix(self, fix: Fix) -> None:
        """Takes each running fix."""
        for tag, request in self._waiting.values():
            if fix.tag == self._body_of(tag):
                request.watch(monotonic(), fix, self._localizer().is_stop_settled(fix.tag))
        self._answer()

    async def _on_request(self, request: Any, response: Any) -> Any:
        answer = StopAnswer(None, self._refusal(request))
        if not answer.message:
            future = Future()
            deadline = monotonic() + (request.timeout or _USUAL_TIMEOUT)
            self._waiting[future] = request.tag, StopRequest(deadline)
            answer = await future
        response.success, response.message = answer.fix is not None, answer.message
        if answer.fix:
            response.pose = pose_message(answer.fix, self._frame)
        return response

    def _refusal(self, request: Any) -> str:
        if not 0 <= request.timeout <= _LONGEST_TIMEOUT:
            return f"the timeout must be from 0 to {_LONGEST_TIMEOUT:g} s, not {request.timeout}"
        if self._localizer().model.settings.hover:
            return "a vehicle that hovers never stands: use ~/pose"
        if len(self._waiting) >= _MOST_WAITING:
            return f"{_MOST_WAITING} requests are waiting already"
        return ""

    def _body_of(self, tag: str) -> str:
        """The `tag` of the fixes that a request for this tag is after."""
        return tag or self._localizer().robot_tag or ""

    def _why_no_pose(self, tag: str) -> str:
        localizer = self._localizer()
        if not tag and localizer.vehicle.is_unknown:
            return SEVERAL_TAGS
        return localizer.why_no_pose(self._body_of(tag))

    def _answer(self) -> None:
        for future, (tag, request) in list(self._waiting.items()):
            if answer := request.answer(monotonic(), self._why_no_pose(tag)):
                del self._waiting[future]
                future.set_result(answer)
