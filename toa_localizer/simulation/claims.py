"""What the paper says of its trials, each claim with the test that decides it.

A bias counts if it exceeds four standard errors. Two errors match if they differ by less than 5%
or by less than four standard errors.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from toa_localizer.simulation.trials import COMPARED, COORDINATES, VARIANCES, Figure

_SURE, _LAST = 4.0, 10_000
_PROPOSED = COMPARED[:3]


class Claim(NamedTuple):
    trial: int
    text: str
    measured: str
    holds: bool


class _Results:
    def __init__(self, figures: Sequence[Figure]) -> None:
        self.at = {figure[:4]: figure for figure in figures}

    def bias(
        self, trial: int, text: str, method: str, quantities: Sequence[str], biased: bool
    ) -> Claim:
        last = max(key[3] for key in self.at if key[0] == trial)
        figures = [self.at[trial, method, quantity, last] for quantity in quantities]
        worst = max(figures, key=lambda figure: abs(figure.value) / figure.error)
        measured = f"mean deviation of {worst.quantity} {worst.value:+.4f} +- {worst.error:.4f}"
        return Claim(trial, text, measured, (abs(worst.value) > _SURE * worst.error) == biased)

    def ratio(
        self, trial: int, method: str, step: str, setting: float, to: str = "bound"
    ) -> Figure:
        """A mean squared error over the bound, or over another figure of the theory."""
        own, unit = self.at[trial, method, step, setting], self.at[trial, "theory", to, setting]
        return own._replace(value=own.value / unit.value, error=own.error / unit.value)


def _reach(trial: int, text: str, ratios: Sequence[Figure], of: str = "the bound") -> Claim:
    holds = all(abs(ratio.value - 1) < max(0.05, _SURE * ratio.error) for ratio in ratios)
    low, high = min(r.value for r in ratios), max(r.value for r in ratios)
    span = f"{low:.2f}" if len(ratios) == 1 else f"{low:.2f} to {high:.2f}"
    return Claim(trial, text, f"{span} times {of}", holds)


def _below(trial: int, text: str, smaller: Figure, larger: Figure) -> Claim:
    measured = f"{smaller.value:.2f} against {larger.value:.2f} times the bound"
    return Claim(trial, text, measured, smaller.value < larger.value)


def _steady(trial: int, text: str, results: _Results, method: str, consistent: bool) -> Claim:
    """A consistent estimator's error stays in step with the bound as the repeats grow."""
    early, late = (results.ratio(trial, method, "first step", t).value for t in (1000, _LAST))
    measured = f"{early:.2f} times the bound at T = 1,000 and {late:.2f} at 10,000"
    return Claim(trial, text, measured, (late < 1.3 * early) == consistent)


def claims(figures: Sequence[Figure]) -> Iterator[Claim]:
    r = _Results(figures)
    for method in ("bias-eli", "noise-est"):
        yield r.bias(1, f"{method} is biased at T = 1", method, COORDINATES, True)
        yield r.bias(1, f"{method}-lin is unbiased", f"{method}-lin", COORDINATES, False)
    yield r.bias(1, "noise-est-lin's noise estimate is biased", "noise-est-lin", ["noise"], True)
    gap = next(figure.value for figure in figures if figure.method == "linear")
    yield Claim(1, "the two linear positions are equal", f"at most {gap:.0e} m apart", gap < 1e-9)
    for method in _PROPOSED:
        yield r.bias(2, f"{method}'s bias tends to 0", method, COORDINATES, False)
    yield r.bias(2, "s-ls stays biased", "s-ls", COORDINATES, True)
    for method in _PROPOSED[1:]:
        yield r.bias(2, f"{method}'s noise estimate loses its bias", method, ["noise"], False)
    yield from _error_claims(r)
    ratios = [r.ratio(4, method, "two-step", v) for method in _PROPOSED for v in VARIANCES]
    yield _reach(4, "two-step estimators reach the bound at every noise", ratios)
    ratios = [r.ratio(5, "noise-est-lin", "first step", v, "noise-est-lin") for v in VARIANCES]
    yield _reach(5, "noise-est-lin's error matches its closed form", ratios, "the theory")
    known, estimated = "w-bias-eli-lin", "aw-bias-eli-lin"
    for method in (known, estimated):
        yield _steady(6, f"{method} is consistent", r, method, True)
        yield _reach(
            6, f"two-step {method} reaches the bound", [r.ratio(6, method, "two-step", _LAST)]
        )
    yield _reach(6, "with known noise it does so at T = 1", [r.ratio(6, known, "two-step", 1)])
    pair = (r.ratio(6, method, "two-step", 1) for method in (known, estimated))
    yield _below(6, "estimated noise costs accuracy at T = 1", *pair)


def _error_claims(r: _Results) -> Iterator[Claim]:
    def first(method: str, repeats: int) -> Figure:
        return r.ratio(3, method, "first step", repeats)

    for method in _PROPOSED:
        yield _steady(3, f"{method} is consistent", r, method, True)
    yield _steady(3, "s-ls is not consistent", r, "s-ls", False)
    theory = [r.ratio(3, "bias-eli", "first step", _LAST, "bias-eli")]
    yield _reach(3, "bias-eli's error tends to its closed form", theory, "the theory")
    yield _below(3, "bias-eli beats noise-est", first("bias-eli", _LAST), first("noise-est", _LAST))
    pair = first("noise-est", 1), first("noise-est-lin", 1)
    yield _below(3, "noise-est beats noise-est-lin at T = 1", *pair)
    same = first("noise-est", _LAST).value / first("noise-est-lin", _LAST).value
    yield Claim(3, "the two have one error at large T", f"ratio {same:.3f}", abs(same - 1) < 0.05)
    for method in _PROPOSED:
        second = r.ratio(3, method, "two-step", 1)
        yield _below(3, f"step 2 improves {method} at T = 1", second, first(method, 1))
        measured = f"{second.value:.3f} +- {second.error:.3f} times the bound"
        yield Claim(3, f"two-step {method} beats the bound at T = 1", measured, second.value < 1)
    ratios = [r.ratio(3, method, "two-step", _LAST) for method in _PROPOSED]
    yield _reach(3, "two-step estimators reach the bound at large T", ratios)
