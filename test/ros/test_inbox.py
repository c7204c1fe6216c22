"""The order in which a node that has fallen behind reads its topics."""

from time import sleep

import pytest

pytest.importorskip(
    "toa_localizer.msg", reason="needs ROS 2 and the built package: see scripts/test"
)

from std_msgs.msg import Float64

from toa_localizer.ros.topics.inbox import Inbox


def test_a_slow_computer_reads_a_backlog_of_fast_and_slow_topics_in_step(probe):
    served, batches, rates = [], [], {"slow": 10, "middle": 50, "fast": 200}
    inbox = Inbox(probe.node, lambda: batches.append(len(served)))
    for topic in rates:
        inbox.subscribe(Float64, topic, lambda message: served.append(message.data), 500)
    publishers = {topic: probe.publisher(Float64, topic, 500) for topic in rates}
    for topic, rate in rates.items():
        for tick in range(1, rate + 1):
            publishers[topic].publish(Float64(data=tick / rate))
            sleep(0.001)
    sleep(1.0)
    for _ in range(2000):
        if batches:
            break
        probe.executor.spin_once(timeout_sec=0.01)
        sleep(0.002)
    assert batches == [sum(rates.values())]
    assert served == sorted(served)
