"""What an IMU at 200 Hz adds to the cost of a moving tag."""

from time import process_time

import numpy as np
from common import SITE, report

from toa_localizer import Localizer
from toa_localizer.simulation.robot import ImuReading, Moment, Scenario, simulate, with_imu

_RATE = 200  # Hz


def seconds_for(moments: list[tuple[Moment, ImuReading]], rounds: int, has_imu: bool) -> float:
    """With so many `rounds` of ranges a second."""
    localizer, start = Localizer(SITE, height=0.3), process_time()
    for tick, (moment, reading) in enumerate(moments):
        if has_imu:
            localizer.add_imu(moment.time, *reading)
        if tick % (_RATE // rounds) == 0:
            localizer.add_ranges(moment.time, moment.ranges)
    assert not has_imu or localizer.diagnostics().tags[0].imu == "in use"
    return process_time() - start


def main() -> None:
    scenario = Scenario(stops=8, dwell=0, blockage=0, rate=_RATE)
    moments = list(with_imu(simulate(SITE, scenario), scenario))
    for rounds in (10, 50):
        runs = [[seconds_for(moments, rounds, own) for own in (False, True)] for _ in range(5)]
        alone, with_it = np.min(runs, axis=0)
        text = f"a moving tag at {rounds} rounds a second with an IMU at {_RATE} Hz"
        report(with_it <= 2 * alone, f"{text}: {with_it / alone:.2f} of the time without")


if __name__ == "__main__":
    main()
