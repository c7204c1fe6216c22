"""Poses, a survey and a plan, as seen from above."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Ellipse
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from matplotlib.transforms import Affine2D

from toa_localizer.arrays import Array
from toa_localizer.cli.plots.files import save
from toa_localizer.formats.floor_plan import FloorPlan
from toa_localizer.localizer.fix import CHI2_95, Fix
from toa_localizer.radio.error_map import ErrorMap, cell_indices
from toa_localizer.radio.site import Site
from toa_localizer.survey.anchors.result import Survey
from toa_localizer.survey.planning import Plan

_ELLIPSES, _LABELS = 60, 50
_LARGEST = 3.0  # times the usual width of a picture
_VERDICTS = {"sure": "C2", "rough": "C1", "in doubt": "C3"}


def plot_fixes(
    path: str,
    site: Site,
    rows: Sequence[tuple[str, Fix]],
    truth: Array | None = None,
    is_path: bool = True,
    floor_plan: FloorPlan | None = None,
) -> None:
    """Running poses as a line, finished stops as labelled dots, and `truth` (N, 2) behind them."""
    figure = Figure((8, 6.5), constrained_layout=True)
    axes = figure.subplots()
    _draw_floor(axes, floor_plan)
    _draw_site(axes, site)
    if truth is not None:
        style = {"linewidth": 4} if is_path else {"marker": "+", "markersize": 12, "linestyle": ""}
        axes.plot(*truth.T, color="0.75" if is_path else "0.4", zorder=1, label="truth", **style)
    tags = list(dict.fromkeys(fix.tag for _, fix in rows))
    for number, tag in enumerate(tags):
        name = f"tag {_literal(tag)}: " if len(tags) > 1 else ""
        for final in (False, True):
            own = [(label, fix) for label, fix in rows if (fix.tag, fix.final) == (tag, final)]
            colour = f"C{number if len(tags) > 1 else 3 * final}"
            if own:
                _draw_fixes(axes, own, colour, name if number < 10 else "_")
    axes.set_title("Poses with their 95% ellipses")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncol=4, frameon=False)
    save(figure, path)


def plot_survey(path: str, survey: Survey, floor_plan: FloorPlan | None = None) -> None:
    """A map of each floor, the highest first. It grows with the anchors, so that all are named."""
    floors = [
        [n for n, own in survey.positions.items() if np.searchsorted(survey.floors, own[-1]) == k]
        for k in range(len(survey.floors) + 1)
    ]
    growth = float(np.clip((max(map(len, floors)) / _LABELS) ** 0.5, 1, _LARGEST))
    figure = Figure((8 * growth, (1 + 5.5 * len(floors)) * growth), constrained_layout=True)
    panels = figure.subplots(len(floors), squeeze=False)[::-1, 0]
    for floor, (axes, names) in enumerate(zip(panels, floors)):
        _draw_floor(axes, floor_plan)
        _draw_paths(axes, survey, floor)
        for verdict, colour in _VERDICTS.items():
            own = [name for name in names if survey.verdict(name) == verdict]
            places = np.array([survey.positions[name][:2] for name in own])
            if own:
                axes.plot(*places.T, "^", color=colour, markersize=5, label=verdict, zorder=5)
            for name, place in zip(own, places):
                _draw_ellipse(axes, place, survey.covariances[name], colour, 1.5)
                _label(axes, name, place, fontsize=10 if growth == 1 else 8)
        _draw_frame(axes)
        where = f" on floor {floor + 1} of {len(floors)}" * bool(survey.floors)
        axes.set_title(f"Anchors{where} with their 95% ellipses")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09 / growth), ncol=6, frameon=False)
    save(figure, path)


def plot_plan(path: str, site: Site, plan: Plan, floor_plan: FloorPlan | None = None) -> None:
    maps = [("Horizontal", plan.horizontal), ("Vertical", plan.vertical)]
    shown = [(name, errors) for name, errors in maps if errors is not None]
    figure = Figure((7 * len(shown), 5.5), constrained_layout=True)
    for axes, (name, errors) in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown):
        corners = (plan.xs[0], plan.xs[-1], plan.ys[0], plan.ys[-1])
        if np.isnan(errors).any():
            axes.fill_between(corners[:2], *corners[2:], color="0.85", label="no position")
        if np.isfinite(errors).any():
            _draw_errors(figure, axes, plan, errors)
        _draw_floor(axes, floor_plan)
        _draw_site(axes, site)
        label = "best place for one more"
        if plan.covered[1]:
            axes.plot(*plan.extra_anchor[:2], "*", color="C0", markersize=16, label=label, zorder=4)
        axes.use_sticky_edges = False
        axes.set_title(f"{name} error to expect at z = {plan.z:g} m")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=3, frameon=False)
    save(figure, path)


def plot_errors(path: str, site: Site, floor_plan: FloorPlan | None = None) -> None:
    """The map of errors on each floor: by how much the links are off, and how many are."""
    error_map, floors = site.error_map, len(site.error_map.heights) if site.error_map else 1
    figure = Figure((14, 5.5 * floors), constrained_layout=True)
    for floor, panels in enumerate(figure.subplots(floors, 2, squeeze=False)[::-1]):
        if error_map:
            _draw_error_map(figure, panels, error_map, floor, site.calibration.link_error)
        for axes in panels:
            _draw_floor(axes, floor_plan)
            _draw_site(axes, site)
            axes.use_sticky_edges = False
    if not error_map:
        figure.suptitle("There is no map of errors: it takes a true path, or odometry")
    save(figure, path)


def _draw_error_map(figure: Figure, panels: Any, errors: ErrorMap, floor: int, size: float) -> None:
    floors, *indices = cell_indices(errors.keys)
    if not (own := floors == floor).any():
        return
    cells, metres = np.array(indices)[:, own], np.abs(errors.metres[own])
    corner = cells.min(axis=1)
    worst, count = np.zeros((2, *(np.ptp(cells, axis=1) + 1)))
    np.maximum.at(worst, tuple(cells - corner[:, None]), metres)
    np.add.at(count, tuple(cells - corner[:, None]), metres > 2 * size)
    x, y = (
        origin + errors.step * (first + np.arange(length))
        for origin, first, length in zip(errors.origin, corner, worst.shape)
    )
    titles = (
        "The worst link's error (m)",
        f"Links over {2 * size:.2f} m off: add an anchor where many are",
    )
    for axes, values, title in zip(panels, (worst, count), titles):
        shown = np.where(worst > 0, values, np.nan).T
        mesh = axes.pcolormesh(
            x, y, shown, shading="nearest", cmap="YlOrRd", vmin=0, vmax=values.max() or 1
        )
        figure.colorbar(mesh, ax=axes)
        axes.set_title(title)


def _draw_floor(axes: Any, floor_plan: FloorPlan | None) -> None:
    """Free floor is clear, so that colours show through. It stretches no axis."""
    if floor_plan:
        shades, (rows, columns) = floor_plan.shades, floor_plan.shades.shape
        image = AxesImage(axes, extent=(0, columns, rows, 0), origin="upper", zorder=1.5)
        image.set_data(
            np.dstack([np.full((*shades.shape, 3), 60, np.uint8), (255 - shades) // 3 * 2])
        )
        image.set_transform(Affine2D(floor_plan.matrix) + axes.transData)
        image.set_clip_path(axes.patch)
        axes.add_image(image)


def _draw_errors(figure: Figure, axes: Any, plan: Plan, errors: Array) -> None:
    low, high = float(np.nanmin(errors)), float(np.nanmax(errors))
    norm = LogNorm(low, high) if high > 10 * low else None
    shading = "nearest" if np.isnan(errors).any() else "gouraud"
    mesh = axes.pcolormesh(plan.xs, plan.ys, errors, shading=shading, norm=norm, cmap="YlOrRd")
    bar = figure.colorbar(mesh, ax=axes, label="RMS error (m)", format=FormatStrFormatter("%.3g"))
    if norm:
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _literal(text: str) -> str:
    """`text` as matplotlib must be given it to draw it as it is."""
    return "".join(c if c.isprintable() else "?" for c in text[:40]).replace("$", r"\$")


def _label(axes: Any, text: str, place: Array, **style: Any) -> None:
    axes.annotate(_literal(text), place[:2], (5, 5), textcoords="offset points", **style)


def _draw_paths(axes: Any, survey: Survey, floor: int) -> None:
    paths = [
        np.where(np.searchsorted(survey.floors, heights)[:, None] == floor, own, np.nan)
        for own, heights in zip(survey.paths, survey.path_heights)
    ]
    for name, form, is_stop in (("path", "-", False), ("stops", ".", True)):
        if some := [np.vstack([own, [np.nan] * 2]) for own in paths if (len(own) == 1) == is_stop]:
            axes.plot(*np.vstack(some).T, form, color="C0", linewidth=0.8, label=name)


def _draw_site(axes: Any, site: Site) -> None:
    axes.plot(*site.positions[:, :2].T, "k^", markersize=8, label="anchors", zorder=5)
    for name, position in zip(site.ids if len(site.ids) <= _LABELS else (), site.positions):
        _label(axes, name, position)
    _draw_frame(axes)


def _draw_frame(axes: Any) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.margins(0.07)


def _draw_ellipse(axes: Any, centre: Array, covariance: Array, colour: str, line: float) -> None:
    values, vectors = np.linalg.eigh(covariance[:2, :2])
    angle = np.degrees(np.arctan2(vectors[1, 0], vectors[0, 0]))
    width, height = 2 * np.sqrt(CHI2_95[2] * np.maximum(values, 0))
    shape = Ellipse((centre[0], centre[1]), width, height, angle=angle, color=colour, fill=False)
    shape.set(linewidth=line, alpha=min(line, 1.0))
    axes.add_artist(shape)  # unlike a patch, a huge one does not stretch the axes


def _draw_fixes(axes: Any, rows: Sequence[tuple[str, Fix]], colour: str, name: str) -> None:
    fixes: list[Any] = [fix for _, fix in rows]
    places, final = np.array([fix.position[:2] for fix in fixes]), fixes[0].final
    style = {"marker": ".", "linestyle": ""} if final else {"linewidth": 0.8}
    axes.plot(*places.T, color=colour, label=name + ("stops" if final else "track"), **style)
    reach = 0.04 * max(np.ptp(axes.dataLim.get_points(), axis=0))
    for fix in fixes[:: 1 + len(fixes) // (_ELLIPSES * (10 if final else 1))]:
        _draw_ellipse(axes, fix.position, fix.covariance, colour, 1.2 if final else 0.5)
        if final and fix.yaw is not None:
            end = fix.position[:2] + reach * np.array([np.cos(fix.yaw), np.sin(fix.yaw)])
            axes.annotate(
                "", end, fix.position[:2], arrowprops={"arrowstyle": "->", "color": colour}
            )
    for (label, _), place in zip(rows if final and len(rows) <= _LABELS else (), places):
        _label(axes, label, place, fontsize=7, color=colour)
