"""The figures of the paper's trials."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Picture

from toa_localizer.cli.plots.files import save
from toa_localizer.estimation.two_step import METHODS
from toa_localizer.simulation.trials import Figure

_REPEATS, _NOISE = "ranges to each anchor, T", "noise variance (m$^2$)"
_CAPTIONS = {
    1: ("bias of the first steps at T = 1", "Monte Carlo runs"),
    2: ("bias of the first steps as T grows", _REPEATS),
    3: ("error as T grows", _REPEATS),
    4: ("error at T = 10,000 as the noise grows", _NOISE),
    5: ("Noise-Est-Lin at T = 1 beside its closed form", _NOISE),
    6: ("unequal noise, known (w) and estimated (aw)", _REPEATS),
}


def plot_trial(path: Path, figures: Sequence[Figure]) -> None:
    curves: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for figure in figures:
        curves.setdefault((figure.method, figure.quantity), []).append(figure[3:5])
    arrays = {key: np.array(points).T for key, points in curves.items()}
    trial, picture = figures[0].trial, Picture((10, 3.8), constrained_layout=True)
    title, variable = _CAPTIONS[trial]
    (_draw_biases if trial <= 2 else _draw_errors)(picture, arrays)
    for axes in picture.axes:
        axes.set_xlabel(variable)
        axes.grid(alpha=0.3)
    picture.suptitle(f"Trial {trial}: {title}")
    save(picture, path)


def _draw_biases(picture: Picture, curves: dict[tuple[str, str], Any]) -> None:
    methods = list(dict.fromkeys(method for method, _ in curves if method in METHODS))
    for axes, name in zip(picture.subplots(1, len(methods), sharey=True), methods):
        for (method, quantity), (settings, values) in curves.items():
            if method == name:
                label = "noise variance" if quantity == "noise" else quantity
                axes.loglog(settings, np.abs(values), ".-", label=label)
        axes.set_title(name)
        axes.legend(fontsize=8, loc="lower left")
    picture.axes[0].set_ylabel("size of the mean deviation")


def _draw_errors(picture: Picture, curves: dict[tuple[str, str], Any]) -> None:
    absolute, relative = picture.subplots(1, 2)
    bound = curves["theory", "bound"][1]
    for (method, quantity), (settings, values) in curves.items():
        if method == "theory":
            label = "Cramer-Rao bound" if quantity == "bound" else f"{quantity}, theory"
            style: Any = {"color": "k", "linestyle": "-" if quantity == "bound" else ":"}
        else:
            label, first = f"{method}, {quantity}", quantity == "first step"
            style = {"linestyle": "--" if first else "-", "marker": "o" if first else "x"}
            style |= {"color": f"C{list(METHODS).index(method)}", "fillstyle": "none"}
        absolute.loglog(settings, values, linewidth=1, **style)
        relative.loglog(settings, values / bound, label=label, linewidth=1, **style)
    absolute.set_ylabel("mean squared error (m$^2$)")
    relative.set_ylabel("over the bound")
    relative.yaxis.set_major_formatter("{x:g}")
    relative.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "1235" else "")
    relative.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
