"""Draws the error to expect over the floor, and says where one more anchor would help most."""

import argparse

import numpy as np

from toa_localizer.cli.inputs import Inputs, add_config, add_settings
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import log
from toa_localizer.survey.planning import plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("anchors", help="The anchors file, YAML or CSV.")
    add_config(parser)
    add_settings(parser, "radios", ["height", "side", "model", "sigma", "link_error", "max_range"])
    text = "The floor's corners. Default: the anchors' bounding box."
    parser.add_argument("--area", nargs=4, type=float, metavar=("X0", "Y0", "X1", "Y1"), help=text)
    text = "The picture. Default: plan.png."
    parser.add_argument("-o", "--plot", metavar="FILE", default="plan.png", help=text)


def run(arguments: argparse.Namespace) -> None:
    from toa_localizer.cli.plots import plot_plan

    inputs, area = Inputs(arguments), arguments.area
    if area and not (-1e9 < area[0] < area[2] < 1e9 and -1e9 < area[1] < area[3] < 1e9):
        raise LocalizerError("--area needs X0 < X1 and Y0 < Y1")
    result = plan(inputs.model(), area)
    plot_plan(arguments.plot, inputs.site, result)
    for warning in result.warnings:
        log.warning("warning: %s", warning)
    for name, errors in (("horizontal", result.horizontal), ("vertical", result.vertical)):
        if errors is not None:
            figures = f"median {np.median(errors):.2f} m, worst {errors.max():.2f} m"
            print(f"expected {name} RMS error at z = {result.z:g} m: {figures}")
    place = ", ".join(f"{value:.2f}" for value in result.extra_anchor)
    change = f"{result.mean_error:.3f} m to {result.mean_error_with_extra:.3f} m"
    print(f"one more anchor helps most at ({place}): the mean error falls from {change}")
    print(f"picture: {arguments.plot}")
