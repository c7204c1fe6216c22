"""Finds the anchors from a recording, and writes an anchors file."""

import argparse
from collections.abc import Iterator

from toa_localizer.cli import whole_recording
from toa_localizer.cli.inputs import Inputs
from toa_localizer.cli.progress import steps
from toa_localizer.errors import LocalizerError
from toa_localizer.formats.records import log
from toa_localizer.survey.anchors.result import Survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whole_recording.add_arguments(parser, ["sigma", "max_range"])
    text = "Gives the other of the two mirror images that ranges cannot tell apart."
    parser.add_argument("--mirror", action="store_true", help=text)
    text = "Draws the anchors, their 95%% ellipses and the path."
    parser.add_argument("--plot", metavar="FILE", help=text)


def run(arguments: argparse.Namespace) -> None:
    from toa_localizer.survey.anchors.surveyor import Surveyor

    inputs = Inputs(arguments)
    if arguments.plot:
        from toa_localizer.cli.plots.files import check_picture
        from toa_localizer.cli.plots.maps import plot_survey

        check_picture(arguments.plot)
    surveyor = Surveyor(inputs.known, inputs.tags, inputs.settings)
    truth = whole_recording.read(arguments, inputs, surveyor.readings, surveyor.site.index)
    with steps("surveying") as progress:
        survey = surveyor.survey(truth, arguments.mirror, progress)
    if arguments.plot and survey.positions:
        plot_survey(arguments.plot, survey, inputs.floor_plan)
    whole_recording.write(arguments.output, survey.anchors, _table(survey), survey.doubts)
    for note in survey.notes if survey.anchors else ():
        log.warning("%s", note)
    for cause in dict.fromkeys(survey.doubts.values()):
        names = " ".join(name for name, own in survey.doubts.items() if own == cause)
        log.warning("in doubt: %s: %s", names, cause)
    if survey.anchors is None:
        raise LocalizerError(
            "the recording does not show where the anchors are: nothing is written"
        )


def _table(survey: Survey) -> Iterator[str]:
    site, width = survey.anchors, max([6, *map(len, survey.positions)])
    axes = "xyz"[: max(map(len, survey.positions.values()), default=2)]
    titles = [f"{axis:>12}" for axis in axes] + [f"{'sd ' + axis:>8}" for axis in axes]
    yield f"{'anchor':<{width}}{''.join(titles)}"
    for name, position in survey.positions.items():
        cells = [f"{round(value, 3) + 0.0:12.3f}" for value in position]
        cells += [f"{variance**0.5:8.3f}" for variance in survey.covariances[name].diagonal()]
        left_out = ", and left out" * (site is not None and name not in site.ids)
        yield f"{name:<{width}}{''.join(cells)}  {survey.verdict(name)}{left_out}"
    if site is not None:
        c, offsets = site.calibration, site.offsets.values()
        text = f"radios: offsets {min(offsets):+.2f} to {max(offsets):+.2f} m, scale {c.scale:+.1%}"
        yield f"{text}, link error {c.link_error:.2f} m"
