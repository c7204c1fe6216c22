"""Records a simulated robot among your anchors, to try the other commands without radios."""

import argparse
from contextlib import ExitStack

from toa_localizer.errors import LocalizerError, UsageError
from toa_localizer.formats.output import check_outputs, check_suffix, text_output
from toa_localizer.formats.records import RangeMessage
from toa_localizer.formats.site_file import read_site
from toa_localizer.formats.writers import write_ranges
from toa_localizer.simulation.robot import Scenario, simulate, with_imu


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("anchors", help="The anchors file, YAML or CSV.")
    text = "The table of ranges. Default: standard output."
    parser.add_argument("-o", "--output", metavar="FILE", help=text)
    parser.add_argument("--path", metavar="FILE", help="Writes the true positions there too.")
    parser.add_argument("--imu", metavar="FILE", help="Writes an IMU's readings there too.")
    parser.add_argument("--height", default=0.3, help="The tag's z. Default: 0.3 m.")
    parser.add_argument("--stops", type=int, default=9, help="How many it makes. Default: 9.")
    parser.add_argument("--seed", type=int, default=1, help="Seeds the errors. Default: 1.")


def run(arguments: argparse.Namespace) -> None:
    if arguments.stops < 1:
        raise UsageError("--stops must be at least 1")
    try:
        scenario = Scenario.among(vars(arguments))
    except LocalizerError as error:
        raise UsageError(str(error)) from None
    check_outputs(names := [arguments.output, arguments.path, arguments.imu], [arguments.anchors])
    for name in names:
        check_suffix(name, "*.csv", "yaml yml")
    site = read_site(arguments.anchors)
    with ExitStack() as files:
        rounds = (
            RangeMessage(own.time, "", [(a, round(r, 3), 0.0) for a, r in own.ranges.items()])
            for own in simulate(site, scenario)
        )
        write_ranges(files.enter_context(text_output(arguments.output, is_result=False)), rounds)
        if arguments.path:
            path = files.enter_context(text_output(arguments.path, is_result=False))
            path.write("time,x,y,z\n")
            for own in simulate(site, scenario):
                place = own.truth.place
                path.write(f"{own.time},{place.real:.3f},{place.imag:.3f},{scenario.height}\n")
        if arguments.imu:
            table = files.enter_context(text_output(arguments.imu, is_result=False))
            table.write("time,ax,ay,az,gx,gy,gz\n")
            for own, (force, rate) in with_imu(simulate(site, scenario), scenario):
                print(own.time, *(f"{value:.5f}" for value in force + rate), sep=",", file=table)
