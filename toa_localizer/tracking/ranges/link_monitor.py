"""Follows the probability that each link is clear, blocked or false, from its innovations.

A link that turns long may stay so. The filter holds that excess as the link's wall, and this
monitor tells it when a wall may have begun or ended.
"""

from collections.abc import Sequence
from copy import copy
from math import nan
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array, diagonals, identity
from toa_localizer.gaussians import student_cost, whitening
from toa_localizer.radio.link import Link
from toa_localizer.radio.link_errors import (
    BLOCKED,
    CLEAR,
    LONG,
    USUAL_SHARES,
    LinkErrors,
    shares_at,
)
from toa_localizer.tracking.filter_bank import Prediction

# Seconds for which a link usually stays of one kind, and the share of links that do not even last
# until their next range.
_DURATION, _FLEETING = 2.0, 0.2
# What silenced a link may still be in its way: so many times likelier is it to come back blocked.
_AFTER_SILENCE = 6.0
# The variance of a link that is surely not clear grows by the inverse of this.
_LEAST_TRUST = 1e-9
# How many ranges in a row have to be off for a link to disagree.
_OFF_FOR = 2
# Ranges within so many seconds share one chance that a wall begins. Within the second number, a
# wall usually ends or changes by its own size. One that would shorten its link is gone at this
# probability with each range.
_BEGINNING, _WALL_SECONDS, _IMPOSSIBLE = 0.1, 10.0, 0.5
# Radios that smooth their ranges turn one false range into a wall that fades. The rate of that is
# learned by this gain (1/s^2), which halves once walls have been watched for so many seconds. Up to
# the third number (1/s) it is taken for noise.
_FADE_GAIN, _FADE_WATCHED, _STEADY = 5.0, 10.0, 0.4
# The degrees of freedom of a residual, when a wall's end is weighed.
_TAIL = 8.0
# A new wall below this many link errors is not worth a place in the filter.
_THINNEST = 0.1


# The columns of a link's row, after its latest range. One that has had none has zeros, and no time.
(
    OFF,  # for how many ranges in a row it has more likely not been clear
    RESIDUAL,  # metres, from what the other links and the past expect
    WALL,  # the metres of that which the filter already put down to a wall
    LENGTH,  # metres
    NOISE,  # metres
    SECONDS,  # since the range before
    TRUST,  # the probability that it is as good as clear
    LENGTHENED,  # the probability that an obstacle adds more than the wall
    LOG_DENSITY,  # of the residual less the wall, for a clear link
    _TIME,
) = range(10)
_KINDS = slice(_TIME + 1, None)  # the probability of each kind
_UNSEEN = np.array([*[0.0] * _TIME, nan, *0 * USUAL_SHARES])


class LinkHistory(NamedTuple):
    """What is known of L links before their ranges of this `time`."""

    rows: Array
    time: Array | float
    link_error: Array | float  # metres
    shares: Array  # (7,) of the kinds in the long run, for a link
    usual_range: Array | float  # of so many metres
    fade_rate: Array | float  # of walls, in 1/s

    def seconds(self) -> Array:
        """(L,): since each link was last judged."""
        seconds = np.asarray(self.time)[..., None] - self.rows[..., _TIME]
        return np.where(seconds == seconds, seconds, _DURATION)


class Reception(NamedTuple):
    """What the latest ranges of L links show beside their residuals."""

    lengths: Array  # (L,) in metres
    noises: Array  # (L,) in metres
    were_silent: Array  # (L,)
    shared: Array | None = None  # (L, L) the covariance of the terms that levels have in common


class LinkVerdict(NamedTuple):
    """What `judge` makes of L links."""

    added: Array  # (L,) the variances to add for the chance that they are not clear
    rows: Array  # their new ones
    # (2, L) the probability that a wall has just ended, and the variance by which one may begin
    wall_changes: Array


class LinkMonitor:
    """A row for each link, with the state of a Markov chain over its kinds.

    In the long run they have the `shares` (7,), for a link of the `usual_range` in metres.
    """

    def __init__(self) -> None:
        self.shares = USUAL_SHARES
        self.usual_range = 0.0
        self._rows: dict[Link, Array] = {}
        self._fade_rate = 0.0
        self._watched = 0.0  # seconds, summed over the walls

    def copy(self) -> "LinkMonitor":
        other = copy(self)
        other._rows = dict(self._rows)
        return other

    def rows(self, links: Sequence[Link]) -> Array:
        rows = [self._rows.get(link, _UNSEEN) for link in links]
        return np.array(rows).reshape(len(links), len(_UNSEEN))

    def update(self, links: Sequence[Link], rows: Array, link_error: float) -> None:
        self._rows.update(zip(links, rows))
        if np.count_nonzero(rows[:, WALL]):
            self._learn_fading(rows, link_error)

    def history(self, time: float, links: Sequence[Link], link_error: float) -> LinkHistory:
        """For `judge`, which gives the links' next rows."""
        rows, fade_rate = self.rows(links), max(self._fade_rate - _STEADY, 0.0)
        return LinkHistory(rows, time, link_error, self.shares, self.usual_range, fade_rate)

    def _learn_fading(self, rows: Array, link_error: float) -> None:
        """Walls fade faster than is assumed if their links keep falling short of the prediction."""
        walls = np.maximum(rows[:, WALL], 0.0)
        misses = rows[:, RESIDUAL] - rows[:, WALL]
        weights = rows[:, TRUST] * np.minimum(rows[:, SECONDS], _BEGINNING)
        weights *= np.abs(misses) < walls / 2  # or else it has ended, or begun anew
        weights /= walls**2 + (BLOCKED * link_error) ** 2
        self._watched += float(weights @ walls**2)
        shortfall = -float(weights @ (walls * misses))
        gain = _FADE_GAIN / (1 + self._watched / _FADE_WATCHED)
        self._fade_rate = max(self._fade_rate + gain * shortfall, 0.0)


def disagreeing(rows: Array) -> Array:
    """(L,): which of the links with these `rows` have been off for several ranges in a row."""
    return rows[:, OFF] >= _OFF_FOR


def centres(misses: Array, weights: Array) -> Array:
    """For each link, the median of the `misses` (..., L) with its row of `weights` (..., L, L)."""
    own = misses[..., None, :]
    below = weights @ (misses[..., None] <= own).astype(float)
    halfway = 2 * below >= below.max(axis=-1, keepdims=True)
    return np.where(halfway, own, np.inf).min(axis=-1)


def judge(
    history: LinkHistory, heard: Reception, prediction: Prediction, weights: Array, walls: Array
) -> LinkVerdict:
    """Judges L links by the `prediction` of K filters with `weights`.

    Its residuals already allow for the `walls` (L,), and its covariance lacks what levels share.
    Below, what is one for all filters has the shape (1, L).
    """
    (innovations, _, S), shared, past = prediction, heard.shared, history.rows[..., None, :, :]
    rows = weights, walls, history.seconds(), heard.lengths, heard.noises, heard.were_silent
    weights, walls, seconds, ranges, noises, were_silent = (each[..., None, :] for each in rows)
    numbers = history.time, history.link_error, history.usual_range, history.fade_rate
    time, size, usual_range, fade_rate = (np.asarray(each)[..., None, None] for each in numbers)
    usual = shares_at(history.shares[..., None, None, :], ranges, usual_range)
    prior = _carried_on(past[..., _KINDS], usual, seconds, were_silent)
    # A manoeuvre begins while its filter has little weight, so the unlikely ones get more say.
    say, misses, variances = np.sqrt(weights.swapaxes(-1, -2)), innovations, diagonals(S)
    if shared is not None:
        middle = centres((weights @ misses)[..., 0, :], (shared > 0) * prior[..., CLEAR])
        misses, S = misses - middle[..., None, :], S + shared[..., None, :, :]
    # First each link is judged by the prediction, and then also by the links that passed.
    added, errors = 0 * walls, LinkErrors(variances, size, prior, ranges)
    for jointly in (False, True)[: S.shape[-1]]:
        if jointly:
            W = whitening(S + added[..., None] * identity(S.shape[-1]))
            information = W.swapaxes(-1, -2) @ W
            apart = 1 / diagonals(information)
            misses = (information @ innovations[..., None])[..., 0] * apart
            variances = np.maximum(apart - added, _LEAST_TRUST * variances)
            errors.set_variances(variances)
        seen = errors.explain(misses)
        joint = say * np.exp(seen.log_densities - seen.log_densities.max(axis=-2, keepdims=True))
        joint /= joint.sum(axis=-2, keepdims=True)
        kinds = (joint[..., None] * seen.kinds).sum(axis=-3, keepdims=True)
        # A kind that is hardly wider than a clear link is as good. A wider one lasts, and so
        # says much less than its variance would.
        own = (weights.swapaxes(-1, -2) * variances)[..., None]
        widths = (own / seen.variances).sum(axis=-3, keepdims=True)
        trust = np.minimum(np.maximum((kinds * widths**2).sum(axis=-1), _LEAST_TRUST), 1.0)
        variance = weights @ variances
        added = variance * (1 / trust - 1)
    logs = (misses**2 / variances + np.log(variances)) / -2
    top = logs.max(axis=-2, keepdims=True)
    logs, miss = top + np.log(weights @ np.exp(logs - top)), weights @ misses
    aged = np.minimum(seconds / _WALL_SECONDS, 1.0)
    ended = 1 - (1 - _wall_ended(walls, miss, variance, aged)) * np.exp(-fade_rate * seconds)
    earlier = past[..., RESIDUAL] - walls
    long = kinds[..., LONG].sum(axis=-1)
    begun = _new_wall(long, miss - noises, earlier, seconds, size) + aged * walls**2
    off, long = (past[..., OFF] + 1) * (trust < 0.5), np.minimum(long, 1 - trust)
    columns = [off, miss + walls, walls, ranges, noises, seconds, trust, long, logs]
    columns += time + 0 * walls, kinds[..., 0, :, :].swapaxes(-1, -2)
    table = np.concatenate(columns, axis=-2)
    changes = np.concatenate([ended, begun], axis=-2)
    return LinkVerdict(added[..., 0, :], table.swapaxes(-1, -2), changes)


def _carried_on(kinds: Array, usual: Array, seconds: Array, were_silent: Array) -> Array:
    """The prior (L, 7) of links that had these `kinds`, or zeros, so many `seconds` ago."""
    kept = ((1 - _FLEETING) * np.exp(seconds / -_DURATION))[..., None] * kinds
    prior = usual * (1 - kept.sum(axis=-1, keepdims=True)) + kept
    if np.count_nonzero(were_silent):
        prior[..., LONG] *= 1 + (_AFTER_SILENCE - 1) * were_silent[..., None]
        prior /= prior.sum(axis=-1, keepdims=True)
    return prior


def _new_wall(long: Array, misses: Array, earlier: Array, seconds: Array, size: Array) -> Array:
    """The variances (L,) of the walls that may begin with `misses`, after `earlier` ones.

    The links are `long` at these probabilities. One very long range is more often false than a
    wall, so a thick wall takes two.
    """
    steps = np.minimum(np.maximum(misses, 0.0), np.maximum(earlier, BLOCKED * size))
    variances = long * steps**2
    return variances * (variances > (_THINNEST * size) ** 2) * np.minimum(seconds / _BEGINNING, 1.0)


def _wall_ended(walls: Array, misses: Array, variances: Array, aged: Array) -> Array:
    """The probabilities (L,) that `walls` have ended, for links with `misses` of `variances`.

    Since their last ranges, they have `aged` by these shares of their usual time.
    """
    holds, gone = student_cost(np.array([misses, misses + walls]) ** 2 / variances, _TAIL)
    odds = np.expm1(aged) * np.exp((holds - gone) / 2)
    return np.maximum(odds / (1 + odds), _IMPOSSIBLE * (walls < 0))
