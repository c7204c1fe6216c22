"""One pose from one window of links: the two steps on the radio model, and their verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from toa_localizer.arrays import Array, wrap
from toa_localizer.errors import GeometryError
from toa_localizer.fitting.diagnosis import swapped_pairs, unit_hint
from toa_localizer.fitting.gauss_newton import BIAS, POSE, YAW, Links, Problem, Z
from toa_localizer.fitting.hypotheses import Posterior, choose
from toa_localizer.fitting.initialization import Shape, first_starts, spare_starts
from toa_localizer.radio.error_model import BLOCKED, PRIOR_RESIDUALS, Belief, bias_basis
from toa_localizer.radio.settings import Settings

# A common bias beyond this many metres is worth calibrating away.
_NOTABLE_BIAS = 0.15
NO_POSITION = "the ranges fit no position: check their unit and the anchors"


@dataclass(frozen=True)
class Fit:
    """The state (x, y, z, yaw, common bias) about the site's origin, and what speaks against it."""

    state: Array  # (7,)
    covariance: Array  # (7, 7)
    has_yaw: bool = False
    residuals: dict[int, float] = field(default_factory=dict)  # by anchor
    blocked: frozenset[int] = frozenset()
    left_out: frozenset[int] = frozenset()
    notes: tuple[str, ...] = ()
    sound: bool = True  # the ranges fit one position
    belief: Belief | None = None  # what the radios are believed to be after this window
    lever: complex = 0j  # without a heading: the place on the body that `state` locates


@dataclass(frozen=True)
class Fitter:
    """Fits windows at one site. `planar` fixes z at 0, which is the known height."""

    ids: Sequence[str]
    settings: Settings
    prior: Belief
    planar: bool

    def fit(
        self, links: Links, belief: Belief, disturbed: Array | None = None, measured: bool = True
    ) -> Fit:
        """Raises `GeometryError` if the links cannot give a position."""
        problem = Problem(links, belief, self.planar, robust=self.settings.model == "radio")
        shape = Shape(problem.points, self.planar)
        shape.check(len(set(links.anchors.tolist())))
        posterior = self._solve(problem, shape)
        best, size = posterior.best, 2 if self.planar else 3
        used = best.trust > 0
        misfit = float((best.trust * best.scores**2).sum())
        freedoms = _freedoms(problem, posterior)
        sound = _fits(best.scores, used, size)
        notes = []
        if not sound or np.abs(best.scores).max() > BLOCKED:
            pairs = swapped_pairs(problem, shape, best) if problem.robust else []
            suspects = ", or ".join(f"{self.ids[i]} and {self.ids[j]}" for i, j in pairs)
            if pairs or not sound:
                hint = (
                    f"are {suspects} swapped? if not, calibrate"
                    if pairs
                    else "check the anchors, then calibrate"
                )
                notes, sound = [f"ranges do not fit: {hint}"], False
        bias = posterior.parameters[BIAS], posterior.covariance[BIAS, BIAS]
        learned = belief.after(self.prior, *bias, best.scores, freedoms)
        if posterior.height:
            learned = replace(learned, height=posterior.height)
        covariance = posterior.covariance[:7, :7].copy()
        factor = self._widening(belief, learned, misfit, float(freedoms.sum()), measured)
        if belief.link_variance:
            # Where links are seen to be blocked, their neighbours are too: slightly, all one way.
            factor *= 1 + len(links.levels) * learned.blocked_links / learned.links / 3
        covariance *= factor if problem.robust else 1.0
        if not sound:  # no link can be trusted, so all of the disagreement is error
            covariance[:size, :size] += np.eye(size) * float(np.mean(best.residuals**2)) * 4
        state = posterior.parameters[:7].copy()
        state[YAW] = wrap(state[YAW])
        long = (best.scores > BLOCKED) if disturbed is None else (best.scores > BLOCKED) | disturbed
        return Fit(
            state,
            covariance,
            bool(problem.turns and covariance[YAW, YAW] < 1),
            dict(zip(links.anchors.tolist(), best.residuals.tolist())),
            frozenset(links.anchors[long & used & problem.robust].tolist()),
            frozenset(links.anchors[~used].tolist()),
            (*notes, *self._hints(posterior, links, shape, sound)),
            sound and not posterior.ambiguous,
            learned if sound else belief,
            0j if problem.turns else complex(*links.levers[0, :2]),
        )

    def _solve(self, problem: Problem, shape: Shape) -> Posterior:
        levels = problem.links.levels
        plausible = 0.1 < levels.sum() / len(levels) / shape.layout.size < 10
        if not plausible and (hint := unit_hint(problem.points, levels)):
            raise GeometryError(hint)
        try:
            solutions = problem.refine(first_starts(problem, shape, self.settings.method))
            doubtful = np.abs(solutions.scores[solutions.costs.argmin()]).max() > BLOCKED
            spares: Array | None = None
            if doubtful and problem.robust and len(levels) > 3:
                spares = spare_starts(problem, shape)
                spares[:, YAW] = solutions.parameters[solutions.costs.argmin(), YAW]
                solutions = problem.refine(np.vstack([solutions.parameters[:, POSE], spares]))
            posterior = choose(problem, shape, solutions, self.settings.side, spares)
            if is_bounded(posterior.covariance):
                return posterior
        except (np.linalg.LinAlgError, ArithmeticError):
            pass
        raise GeometryError(NO_POSITION)

    def _widening(
        self, belief: Belief, learned: Belief, misfit: float, freedom: float, measured: bool
    ) -> float:
        """The factor by which the residuals correct the covariance."""
        own = (PRIOR_RESIDUALS + misfit) / (PRIOR_RESIDUALS + freedom)
        if not belief.link_variance:
            return own if own > 3 or not measured else 1.0
        return max(own, learned.cautious(self.prior) / belief.link_variance)

    def _hints(self, posterior: Posterior, links: Links, shape: Shape, sound: bool) -> list[str]:
        hints = []
        if posterior.ambiguous:
            hints.append("ambiguous: another position fits as well")
        if shape.flat and posterior.covariance[Z, Z] > 0.1**2:
            hints.append("weak height: set height if it is known")
        basis = bias_basis(np.array(links.levels.sum() / len(links.levels)))
        bias = float(basis @ (posterior.parameters[BIAS] - self.prior.mean))
        sure = bias**2 > 4 * basis @ posterior.covariance[BIAS, BIAS] @ basis
        if sound and sure and abs(bias) > _NOTABLE_BIAS:
            way = "long" if bias > 0 else "short"
            hints.append(f"ranges read {abs(bias):.2f} m {way}: calibrate")
        return hints


def is_bounded(covariance: Array) -> bool:
    """Whether the position is known to within a kilometre; past that, rounding takes over."""
    return bool(np.isfinite(covariance).all() and 0 < covariance[0, 0] + covariance[1, 1] < 1e6)


def _freedoms(problem: Problem, posterior: Posterior) -> Array:
    """How much of each residual is left once the parameters have taken their share."""
    best = posterior.best
    J = best.jacobians
    leverage = ((J @ posterior.covariance) * J).sum(axis=1) * best.trust**2 / problem.variances
    return best.trust * (1 - np.minimum(leverage, 1))


def _fits(scores: Array, used: Array, size: int) -> bool:
    """Whether blocked links and a few false ones can explain the residuals."""
    count = len(scores)
    agreeing = int((np.abs(scores) <= BLOCKED).sum())
    short = int((used & (scores < -BLOCKED)).sum())
    enough = agreeing >= min(size + 1, max(count - 1, 3)) and 3 * (count - used.sum()) <= count
    return bool(enough and 2 * agreeing >= count and 5 * short < count)
