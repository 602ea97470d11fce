"""A few answers of the authors' R packages (R 4.2.2) on simulated inputs, kept for a plain clone.

Inputs are rounded, and the two long ones are cut to the part that decides these answers.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nisel import hmm
from nisel.core import sample_tmn
from nisel.rcc import rank_intervals
from nisel.rows import select_rows


def values(text):
    return np.array(text.split(), float)


@pytest.mark.parametrize(
    ("combiner", "p", "global_p", "conditional"),
    [
        (
            "fisher",
            "0.83992 0.37715 0.84864 0.86097 0.52455 0.025909 0.001077 0.33851 9.291e-05 "
            "0.00044466 0.97073 0.76085 0.52777 0.19783 0.90448 0.1482 0.070741",
            5.0488e-05,
            "0.8399 0.3772 0.8486 0.861 0.5246 0.3133 0.3133 0.3385 0.3133 "
            "0.3133 0.9707 0.7608 0.5278 0.3133 0.9045 0.3133 0.3133",
        ),
        (
            "pearson",
            "0.637865 0.084792 0.977280 0.673948 0.605474 0.99718906 0.964149 0.311489 0.845687 "
            "0.986064 0.976507 0.456447 0.480066 0.888039 0.044843 0.879583 0.99951784",
            3.4909e-05,
            "0.7243 0.1696 0.1748 0.6521 0.7891 0.1748 0.1748 0.623 0.2168 "
            "0.1748 0.1748 0.9129 0.9601 0.1748 0.08969 0.1748 0.1748",
        ),
    ],
    ids=["fisher", "pearson"],
)
def test_psat(combiner, p, global_p, conditional):
    """aggregatePvalues of PSAT 0.1.0 (ammeir2/PSAT, commit 748b1af), with a threshold of 1e-4."""
    result = select_rows([values(p)], combiner=combiner, threshold=1e-4)
    assert_allclose(result.global_p, global_p, rtol=1e-3)
    assert_allclose(result.conditional_p[0], values(conditional), rtol=1e-3)


def test_rcc():
    """par_bs_ci of rcc 1.0.0 (jean997/rcc, commit dea788e): the top three of 1000, by sign.

    The answers are the mean of two runs of 20,000 replicates.
    """
    estimates = values("7.382 5.653 7.602 5.896 3.206 5.406 6.604 3.857 2.643 5.666 2.655")
    se = values("0.853 0.663 1.192 0.950 0.530 0.944 1.165 0.767 0.541 1.258 0.659")
    options = {"level": 0.9, "use_abs": False, "debias": False, "n_boot": 20_000, "top": 3}
    limits = rank_intervals(estimates, se, **options).table[["ci_lower", "ci_upper"]]
    assert_allclose(limits, [[5.624, 7.872], [3.624, 6.695], [5.472, 8.679]], atol=0.06)


def test_sanssouci_hmm():
    """for_back and viterbi_log of sanssouci.hmm 1.0 (commit 27e7079), at sites 30 to 38 of 3200."""
    x = values(
        "0.0354 0.0231 -1.3084 1.8126 3.2163 1.6221 2.5784 2.0027 2.3415 -0.8196 -0.0379 "
        "1.1418 0.2330"
    )
    null = values("0.9999 0.3201 0.0043 0.0141 0.0034 0.0275 0.1086 0.9993 0.9999")
    model = hmm.Model([[0.95, 0.05], [0.2, 0.8]], stats.norm(), stats.norm(3))
    assert_allclose(model.posterior_null(x)[2:-2], null, atol=1e-4)
    assert model.viterbi(x)[2:-2].tolist() == [0, 1, 1, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("sampler", ["gibbs", "hmc"])
def test_tmvtnorm(sampler):
    """mtmvnorm of tmvtnorm 1.5."""
    box = [1, -np.inf], [2.5, 0.5]
    draws = sample_tmn([0.5, -0.3], [[1, 0.9], [0.9, 2]], *box, 100_000, sampler=sampler)
    assert_allclose(draws.mean(axis=0), [1.43984, -0.36289], atol=0.01)
    assert_allclose(np.cov(draws.T), [[0.11822, 0.03537], [0.03537, 0.43769]], atol=0.01)
