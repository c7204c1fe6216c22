"""Draws the error to expect over the floor, and says where one more anchor would help most."""

import argparse
from math import floor

import numpy as np

from toa_localizer.cli.inputs import Inputs, add_config, add_settings
from toa_localizer.errors import UsageError
from toa_localizer.formats.records import log
from toa_localizer.radio.anchor_plane import fewest_anchors
from toa_localizer.survey.planning import plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("anchors", help="The anchors file, YAML or CSV.")
    add_config(parser)
    add_settings(parser, "radios", ["height", "side", "model", "sigma", "link_error", "max_range"])
    add_settings(parser, "site", ["map"])
    text = "The floor's corners. Default: the anchors' bounding box."
    parser.add_argument("--area", nargs=4, type=float, metavar=("X0", "Y0", "X1", "Y1"), help=text)
    text = "Plans for time differences of arrival, not for two-way ranges."
    parser.add_argument("--differences", action="store_true", help=text)
    text = "The picture. Default: plan.png."
    parser.add_argument("-o", "--plot", metavar="FILE", default="plan.png", help=text)


def run(arguments: argparse.Namespace) -> None:
    from toa_localizer.cli.plots.maps import plot_plan

    inputs, area = Inputs(arguments), arguments.area
    if area and not (-1e9 < area[0] < area[2] < 1e9 and -1e9 < area[1] < area[3] < 1e9):
        raise UsageError("--area needs X0 < X1 and Y0 < Y1")
    result = plan(model := inputs.model(), area, arguments.differences)
    plot_plan(arguments.plot, inputs.site, result, inputs.floor_plan)
    for warning in result.warnings:
        log.warning("warning: %s", warning)
    covered, with_extra = result.covered
    if covered < 1:
        fewest = fewest_anchors(arguments.differences, model.planar)
        reach = f"fewer than {fewest} anchors are within {inputs.settings.max_range:g} m"
        share = f"{floor(100 * covered)}% of the floor is covered"
        print(f"{share}; no position {'elsewhere' if covered else 'anywhere'}, as {reach}")
    for name, errors in (("horizontal", result.horizontal), ("vertical", result.vertical)):
        if errors is not None and covered:
            figures = f"median {np.nanmedian(errors):.2f} m, worst {np.nanmax(errors):.2f} m"
            print(f"expected {name} RMS error at z = {result.z:g} m: {figures}")
    place = ", ".join(f"{value:.2f}" for value in result.extra_anchor)
    change = "the mean error falls from {:.3f} m to {:.3f} m".format(*result.mean_errors)
    if with_extra > covered:
        change = f"{floor(100 * with_extra)}% of the floor is then covered"
    if with_extra:
        print(f"one more anchor helps most at ({place}): {change}")
    print(f"picture: {arguments.plot}")
