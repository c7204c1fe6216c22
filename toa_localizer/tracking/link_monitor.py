"""Follows the probability that each link is clear, blocked or false, from its innovations.

A link that turns long may stay so. The filter holds that excess as the link's wall, and this
monitor tells it when a wall may have begun or ended.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from toa_localizer.arrays import Array
from toa_localizer.gaussians import student_cost
from toa_localizer.radio.link import Link
from toa_localizer.radio.link_errors import BLOCKED, CLEAR, LONG, LinkErrors, shares_at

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
    seconds: float  # since the range before
    kinds: Array  # (7,) the probability of each kind
    off: int  # for how many ranges in a row it has more likely not been clear
    clear: float  # the probability that it is as good as clear
    residual: float  # metres, from what the other links and the past expect
    wall: float  # the metres of that which the filter already put down to a wall
    log_density: float  # of the rest, for a clear link
    wall_ended: float  # the probability that the wall has just ended
    new_wall: float  # the variance by which a wall may have begun or changed
    length: float = 0.0  # metres

    @property
    def long(self) -> float:
        """The probability that an obstacle lengthens it by more than its wall."""
        return min(float(self.kinds[LONG].sum()), 1 - self.clear)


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

    def gaps(self, time: float, links: Sequence[Link]) -> Array:
        """The seconds (L,) since each link was last judged."""
        states = self.states
        return np.array([time - states[k].time if k in states else _DURATION for k in links])

    def judge(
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
        last = [self.states.get(link) for link in links]
        seconds = self.gaps(time, links)
        ranges = np.array([link.value for link in links]) if ranges is None else ranges
        shares = shares_at(self._shares, ranges, self.usual_range)
        kept = (1 - _FLEETING) * np.exp(-seconds / _DURATION)[:, None]
        before = np.array([state.kinds if state else own for state, own in zip(last, shares)])
        prior = shares + kept * (before - shares)
        if back := [k for k, link in enumerate(links) if link.was_silent]:
            prior[back, LONG] *= _AFTER_SILENCE
            prior /= prior.sum(axis=1, keepdims=True)
        # A manoeuvre begins while its filter has little weight, so the unlikely ones get more say.
        say, misses = np.sqrt(weights)[:, None], innovations
        variances, added = S.diagonal(axis1=1, axis2=2), np.zeros(len(links))
        if shared is not None:
            misses = misses - centres(weights @ misses, (shared > 0) * prior[:, CLEAR])
            S = S + shared
        # First each link is judged by the prediction, and then also by the links that passed.
        for jointly in (False, True)[: len(links)]:
            if jointly:
                information = np.linalg.inv(S + np.diag(added))
                own = information.diagonal(axis1=1, axis2=2)
                misses = (information @ innovations[..., None])[..., 0] / own
                variances = np.maximum(1 / own - added, _LEAST_TRUST * variances)
            seen = LinkErrors(variances, np.array(size), prior, ranges).explain(misses)
            joint = say * np.exp(seen.log_densities - seen.log_densities.max(axis=0))
            kinds = np.einsum("kl,klc->lc", joint / joint.sum(axis=0), seen.kinds)
            # A kind that is hardly wider than a clear link is as good. A wider one lasts, and so
            # says much less than its variance would.
            widths = np.einsum("k,klc->lc", weights, variances[..., None] / seen.variances)
            trust = np.clip((kinds * widths**2).sum(axis=1), _LEAST_TRUST, 1.0)
            added = weights @ variances * (1 / trust - 1)
        logs = -(misses**2 / variances + np.log(variances)) / 2
        logs = logs.max(axis=0) + np.log(weights @ np.exp(logs - logs.max(axis=0)))
        miss = weights @ misses
        aged = np.minimum(seconds / _WALL_SECONDS, 1.0)
        ended = _wall_ended(walls, miss, weights @ variances, aged)
        earlier = np.array([state.residual if state else 0.0 for state in last]) - walls
        beyond_noise = miss - [link.noise for link in links]
        begun = _new_wall(kinds, beyond_noise, earlier, seconds, size) + aged * walls**2
        table = np.column_stack(
            [seconds, trust, miss + walls, walls, logs, ended, begun, ranges]
        ).tolist()
        for link, state, own, (gap, clear, *rest) in zip(links, last, kinds, table):
            off = (state.off if state else 0) + 1 if clear < 0.5 else 0
            self.states[link] = LinkState(time, gap, own, off, clear, *rest)
        return added

    def disagreeing(self, links: Sequence[Link], ranges: int = _OFF_FOR) -> list[Link]:
        """Those of `links` that have been off for so many `ranges` in a row."""
        return [link for link in links if link in self.states and self.states[link].off >= ranges]


def centres(misses: Array, weights: Array) -> Array:
    """For each link, the median of the `misses` (L,) with its row of the `weights` (L, L)."""
    order = misses.argsort()
    sums = weights[:, order].cumsum(axis=1)
    return misses[order[(2 * sums >= sums[:, -1:]).argmax(axis=1)]]


def _new_wall(kinds: Array, misses: Array, earlier: Array, seconds: Array, size: float) -> Array:
    """The variances (L,) of the walls that may begin with `misses`, after `earlier` ones.

    One very long range is more often false than a wall, so a thick wall takes two.
    """
    steps = np.clip(misses, 0.0, np.maximum(earlier, BLOCKED * size))
    variances = kinds[:, LONG].sum(axis=1) * steps**2
    return variances * (variances > (_THINNEST * size) ** 2) * np.minimum(seconds / _BEGINNING, 1.0)


def _wall_ended(walls: Array, misses: Array, variances: Array, aged: Array) -> Array:
    """The probabilities (L,) that `walls` have ended, for links with `misses` of `variances`.

    Since their last ranges, they have `aged` by these shares of their usual time.
    """
    holds, gone = student_cost(np.array([misses, misses + walls]) ** 2 / variances, _TAIL)
    odds = np.expm1(aged) * np.exp((holds - gone) / 2)
    return np.maximum(odds / (1 + odds), _IMPOSSIBLE * (walls < 0))
