import numpy as np
from helpers import HALL, distances
from parts import hear, site_model, tracker_at

from toa_localizer.batching import batched
from toa_localizer.tracking.tracker_step import tracker_step

MODEL = site_model()


def calls():
    """Those of three trackers, of which one has a blocked link."""
    for tag in range(3):
        tracker = tracker_at(MODEL, distances(HALL, (3 + tag, 2.5)))
        links = tracker.heard.links
        hear(links, 0.1 + tag / 50, distances(HALL, (3.1 + tag, 2.5)) + np.eye(6)[1] * (tag == 1))
        yield tracker.step_arguments(0.1 + tag / 50, links, is_best=True)


def test_one_call_on_a_stack_gives_each_tracker_its_own_result():
    def counted(*arguments):
        shapes.append(arguments[0].weights.shape)
        return tracker_step(*arguments)

    shapes = []
    for stacked, call in zip(batched(counted, list(calls())), calls()):
        single = tracker_step(*call)
        for found, expected in zip((*stacked.bank, *stacked.pose), (*single.bank, *single.pose)):
            np.testing.assert_allclose(found, expected, atol=1e-9)
        np.testing.assert_allclose(stacked.links, single.links, atol=1e-9)
    assert shapes == [(3, 3)]
