import numpy as np
from scipy import stats

from nisel import hmm


def test_boot3_with_an_estimated_null_carries_a_caution(rng):
    x = rng.standard_normal(1000) + 4 * (np.arange(1000) % 100 < 15)

    def cautions(**options):
        return hmm.fdp_bounds(x, "viterbi", n_boot=20, fitting="paper", **options).warnings

    assert "boot2" in cautions(null=None)[0]
    assert cautions(null=None, method="boot2") == cautions(null=stats.norm()) == []
