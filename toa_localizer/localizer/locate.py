"""`locate`: one stop of real radios, from arrays."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from toa_localizer.arrays import as_floats
from toa_localizer.errors import GeometryError, LocalizerError
from toa_localizer.estimation.layout import layout_of
from toa_localizer.estimation.window import variances_of
from toa_localizer.faults import Fault
from toa_localizer.fitting.diagnosis import unit_hint
from toa_localizer.fitting.observations import StopRanges
from toa_localizer.fitting.stop_fit import fit_stop
from toa_localizer.localizer.fix import Fix, fix_of
from toa_localizer.radio.anchor_plane import FEWEST_ANCHORS
from toa_localizer.radio.settings import Settings
from toa_localizer.radio.site import Site
from toa_localizer.radio.site_model import SiteModel


def locate(
    anchors: ArrayLike,
    ranges: ArrayLike,
    height: float | None = None,
    *,
    sigma: ArrayLike | None = None,
    **settings: Any,
) -> Fix:
    """The position of a tag that stood still, with a covariance that holds on real radios.

    `anchors` is (M, 2) or (M, 3), and `ranges` (M,) or (T, M), NaN where missing. `sigma` is the
    noise, if known, as a number or (M,). Further `settings` are the node's: `side`, `model`,
    `method`, `link_error` and `max_range`. The result names anchors by their row. Raises
    `GeometryError` if the ranges cannot give a position.
    """
    positions = as_floats(anchors, "anchors")
    count = layout_of(positions).count
    try:
        model = _model(positions.tobytes(), count, height, tuple(settings.items()))
    except TypeError:
        raise LocalizerError("each setting must be a single number or word") from None
    d = np.atleast_2d(as_floats(ranges, "ranges"))
    if d.ndim != 2 or d.shape[1] != count or not d.size:
        raise LocalizerError(f"ranges must have shape ({count},) or (T, {count}), not {d.shape}")
    d = np.ascontiguousarray(d.T)
    valid = (d > 0) & (d <= model.settings.max_range)
    counts = valid.sum(axis=1)
    heard, total = counts.nonzero()[0], int(counts.sum())
    values, dropped = d, 0
    if total < d.size:
        dropped = int((d == d).sum()) - total
        values = np.where(valid, d, np.nan)[heard]
    known = np.zeros(count) + (0.0 if sigma is None else variances_of(sigma, count))
    tags = np.zeros(len(heard), int)
    stop = StopRanges(heard, tags, np.zeros((1, 3)), values, values, counts[heard], known[heard])
    try:
        fix = fix_of(model, fit_stop(model, stop, model.prior), {}, ranges=total)
    except GeometryError as error:
        longest = np.where(np.isfinite(d), d, 0).max(axis=1)
        hint = dropped and unit_hint(model.anchors[longest > 0], longest[longest > 0])
        raise GeometryError(hint) if hint else error from None
    return (
        fix.with_notes({Fault.DROPPED_RANGES: f"dropped {dropped} bad ranges"}) if dropped else fix
    )


@lru_cache(maxsize=16)
def _model(data: bytes, count: int, height: float | None, settings: tuple[Any, ...]) -> SiteModel:
    if count < FEWEST_ANCHORS:
        raise GeometryError(f"too few anchors: {count} given, a position needs {FEWEST_ANCHORS}")
    site = Site(tuple(map(str, range(count))), np.frombuffer(data).reshape(count, -1))
    return SiteModel(site, Settings.of({"height": height, **dict(settings)}))
