import numpy as np

from toa_localizer.simulation import claims, trials


def test_a_claim_that_fails_is_reported():
    random = np.random.default_rng(0)
    figures = [figure for trial in trials.TRIALS for figure in trial(random, 1000)]
    worse = [
        f._replace(value=2 * f.value) if f[:3] == (4, "bias-eli", "two-step") else f
        for f in figures
    ]
    assert [claim.trial for claim in claims.claims(worse) if not claim.holds] == [4]
