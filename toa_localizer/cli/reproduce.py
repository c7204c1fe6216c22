"""Runs the paper's six trials, and says which of its claims hold."""

import argparse
import csv
from pathlib import Path

import numpy as np

from toa_localizer.cli.progress import progress_bar
from toa_localizer.errors import UsageError
from toa_localizer.formats.output import text_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "The folder for the figures and the CSV. Default: trials."
    parser.add_argument("-o", "--output", metavar="FOLDER", default="trials", help=text)
    text = "Runs for each setting. Default: 10000, ten times the paper's."
    parser.add_argument("--runs", type=int, default=10_000, help=text)
    parser.add_argument("--seed", type=int, default=0, help="Seeds the noise. Default: 0.")


def run(arguments: argparse.Namespace) -> None:
    from toa_localizer.cli.plots.trials import plot_trial
    from toa_localizer.simulation.claims import claims
    from toa_localizer.simulation.trials import TRIALS, Figure

    if not 10 <= arguments.runs <= 50_000 or arguments.seed < 0:
        raise UsageError("--runs must be from 10 to 50000, and --seed must not be negative")
    folder, random = Path(arguments.output), np.random.default_rng(arguments.seed)
    folder.mkdir(parents=True, exist_ok=True)
    figures: list[Figure] = []
    with progress_bar(len(TRIALS), "trials {bar} {n}/{total} [{elapsed} < {remaining}]") as bar:
        for number, trial in enumerate(TRIALS, 1):
            own = list(trial(random, arguments.runs))
            plot_trial(folder / f"trial{number}.png", own)
            figures += own
            bar.update()
    with text_output(str(folder / "trials.csv")) as stream:
        csv.writer(stream, lineterminator="\n").writerows([Figure._fields, *figures])
    verdicts = list(claims(figures))
    for claim in verdicts:
        verdict = "holds        " if claim.holds else "DOES NOT HOLD"
        print(f"trial {claim.trial}  {verdict}  {claim.text}: {claim.measured}")
    held = sum(claim.holds for claim in verdicts)
    print(f"{held} of {len(verdicts)} claims hold; figures and trials.csv are in {folder}")
