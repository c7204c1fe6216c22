"""Follows the probability that each link is clear, blocked or false, from its innovations.

A link that turns long may stay so. The filter holds that excess as the link's wall, and this
monitor tells it when a wall may have begun or ended.
"""

from collections.abc import Sequence
from copy import copy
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
from toa_localizer.together import together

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
# The degrees of freedom of a residual, when a wall's end is weighed.
_TAIL = 8.0
# A new wall below this many link errors is not worth a place in the filter.
_THINNEST = 0.1


class LinkState(NamedTuple):
    """One link after its latest range."""

    time: float
    off: int  # for how many ranges in a row it has more likely not been clear
    kinds: Sequence[float]  # the probability of each kind
    seconds: float  # since the range before
    clear: float  # the probability that it is as good as clear
    residual: float  # metres, from what the other links and the past expect
    wall: float  # the metres of that which the filter already put down to a wall
    log_density: float  # of the rest, for a clear link
    wall_ended: float  # the probability that the wall has just ended
    new_wall: float  # the variance by which a wall may have begun or changed
    length: float  # metres

    @property
    def long(self) -> float:
        """The probability that an obstacle lengthens it by more than its wall."""
        return min(sum(self.kinds[LONG]), 1 - self.clear)


# A row of `_judge` has the fields from `seconds` on, and then the kinds.
_CLEAR, _KINDS = 1, len(LinkState._fields) - 3
_UNSEEN = LinkState(0.0, 0, [0.0] * len(USUAL_SHARES), *[0.0] * _KINDS)


class LinkMonitor:
    """A Markov chain over each link's kinds.

    In the long run they have the `shares` (7,), for a link of the `usual_range`.
    """

    def __init__(self, shares: Array, usual_range: float = 0.0) -> None:
        self.states: dict[Link, LinkState] = {}
        self._shares, self.usual_range = shares, usual_range

    def copy(self) -> "LinkMonitor":
        other = copy(self)
        other.states = dict(self.states)
        return other

    def gaps(self, time: float, links: Sequence[Link]) -> list[float]:
        """The seconds since each link was last judged."""
        states = self.states
        return [time - states[k].time if k in states else _DURATION for k in links]

    async def judge(
        self,
        time: float,
        links: Sequence[Link],
        innovations: Array,
        S: Array,
        weights: Array,
        size: float,
        walls: Array,
        ranges: Array | None = None,
        shared: Array | None = None,
    ) -> Array:
        """The variances (L,) to add to links for the chance that they are not clear.

        K filters with `weights` have the `innovations` (K, L), of covariance S (K, L, L). `size` is
        the link error in metres. The innovations already allow for the `walls` (L,). Levels have
        the lengths `ranges` (L,), and common terms of the covariance `shared` (L, L).
        """
        states, rows = self.states, list[float]()
        last = [states.get(link, _UNSEEN) for link in links]
        for link, state, gap in zip(links, last, self.gaps(time, links)):
            rows += gap, link.noise, link.was_silent, state.residual, *state.kinds
        ranges = np.array([link.value for link in links]) if ranges is None else ranges
        site = self._shares, self.usual_range, size
        past = np.array(rows).reshape(len(links), -1)
        added, table = await together(
            _judge, innovations, S, shared, weights, past, walls, ranges, *site
        )
        for link, state, row in zip(links, last, table.tolist()):
            off = state.off + 1 if row[_CLEAR] < 0.5 else 0
            states[link] = LinkState._make([time, off, row[_KINDS:], *row[:_KINDS]])
        return added

    def disagreeing(self, links: Sequence[Link], ranges: int = _OFF_FOR) -> list[Link]:
        """Those of `links` that have been off for so many `ranges` in a row."""
        return [link for link in links if link in self.states and self.states[link].off >= ranges]


def centres(misses: Array, weights: Array) -> Array:
    """For each link, the median of the `misses` (..., L) with its row of `weights` (..., L, L)."""
    own = misses[..., None, :]
    below = weights @ (misses[..., None] <= own).astype(float)
    halfway = 2 * below >= below.max(axis=-1, keepdims=True)
    return np.where(halfway, own, np.inf).min(axis=-1)


def _judge(
    innovations: Array,
    S: Array,
    shared: Array | None,
    weights: Array,
    past: Array,
    walls: Array,
    ranges: Array,
    shares: Array,
    usual_range: Array | float,
    size: Array | float,
) -> tuple[Array, Array]:
    """The variances (L,) to add, and a row for each link's state.

    A row of the `past` has the seconds since a link's last range, its noise, whether it was silent,
    its last residual and its last kinds. Below, what is one for all filters has the shape (1, L).
    """
    weights, walls, ranges = weights[..., None, :], walls[..., None, :], ranges[..., None, :]
    past, size = past[..., None, :, :], np.asarray(size)[..., None, None]
    seconds, noises, earlier = past[..., 0], past[..., 1], past[..., 3] - walls
    usual = shares_at(shares[..., None, None, :], ranges, np.asarray(usual_range)[..., None, None])
    prior = _carried_on(past[..., 4:], usual, seconds, past[..., 2])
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
    ended = _wall_ended(walls, miss, variance, aged)
    begun = _new_wall(kinds, miss - noises, earlier, seconds, size) + aged * walls**2
    columns = [seconds, trust, miss + walls, walls, logs, ended, begun, ranges]
    table = np.concatenate([*columns, kinds[..., 0, :, :].swapaxes(-1, -2)], axis=-2)
    return added[..., 0, :], table.swapaxes(-1, -2)


def _carried_on(kinds: Array, usual: Array, seconds: Array, were_silent: Array) -> Array:
    """The prior (L, 7) of links that had these `kinds`, or zeros, so many `seconds` ago."""
    kept = ((1 - _FLEETING) * np.exp(seconds / -_DURATION))[..., None] * kinds
    prior = usual * (1 - kept.sum(axis=-1, keepdims=True)) + kept
    if np.count_nonzero(were_silent):
        prior[..., LONG] *= 1 + (_AFTER_SILENCE - 1) * were_silent[..., None]
        prior /= prior.sum(axis=-1, keepdims=True)
    return prior


def _new_wall(kinds: Array, misses: Array, earlier: Array, seconds: Array, size: Array) -> Array:
    """The variances (L,) of the walls that may begin with `misses`, after `earlier` ones.

    One very long range is more often false than a wall, so a thick wall takes two.
    """
    steps = np.minimum(np.maximum(misses, 0.0), np.maximum(earlier, BLOCKED * size))
    variances = kinds[..., LONG].sum(axis=-1) * steps**2
    return variances * (variances > (_THINNEST * size) ** 2) * np.minimum(seconds / _BEGINNING, 1.0)


def _wall_ended(walls: Array, misses: Array, variances: Array, aged: Array) -> Array:
    """The probabilities (L,) that `walls` have ended, for links with `misses` of `variances`.

    Since their last ranges, they have `aged` by these shares of their usual time.
    """
    holds, gone = student_cost(np.array([misses, misses + walls]) ** 2 / variances, _TAIL)
    odds = np.expm1(aged) * np.exp((holds - gone) / 2)
    return np.maximum(odds / (1 + odds), _IMPOSSIBLE * (walls < 0))
