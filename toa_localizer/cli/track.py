"""Prints every pose that the node would publish, from past ranges only."""

import argparse

from toa_localizer.cli import poses
from toa_localizer.cli.inputs import Inputs

add_arguments = poses.add_arguments


def run(arguments: argparse.Namespace) -> None:
    inputs = Inputs(arguments)
    poses.write_fixes(arguments, inputs, poses.localized(inputs, arguments.odom, final=False))
