"""The answers of the authors' R package."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nisel import hmm
from nisel.hmm._model import Posterior, as_sequence

TRUTH = hmm.Model([[0.95, 0.05], [0.2, 0.8]], stats.norm(), stats.norm(3))
POLICIES = {"set_p05": "p_value", "set_sc05": "sun_cai", "set_viterbi": "viterbi"}


@pytest.fixture
def read(shared):
    return lambda name: pd.read_csv(shared / "reference" / "hmm" / f"{name}.tsv", sep="\t")


def test_posterior_and_path(read):
    data = read("sequence")
    np.testing.assert_allclose(TRUTH.posterior_null(data.x), data.posterior_null, 0, 1e-10)
    np.testing.assert_array_equal(TRUTH.viterbi(data.x), data.viterbi)


def test_sets_laws_and_bounds(read):
    data, expected, laws = read("sequence"), read("bounds"), read("null_count_cdf")
    result = hmm.bound_sets(data.x, POLICIES, model=TRUTH, method="oracle")
    posterior = Posterior.of(TRUTH, *as_sequence(data.x, None))
    for name, sites in result.sets.items():
        np.testing.assert_array_equal(sites, np.flatnonzero(data[name]))
        cdf = posterior.count_law(sites).cumsum()
        peer = laws[laws["set"] == name]
        np.testing.assert_allclose(cdf[peer.n], peer.peer_cdf, 0, 1e-10)
    counts = result.table[["lower", "upper", "posterior_fdr"]].mul(expected["size"], axis=0)
    np.testing.assert_allclose(counts, expected[["eq9_lower", "eq8_upper", "posterior_mean_nulls"]])


@pytest.mark.parametrize(("bandwidth", "tolerance"), [(0.3, 0.002), (None, 0.01)])
def test_em(read, bandwidth, tolerance):
    expected = read("em").set_index("method").loc["kde_exact_h0.3_start1"].to_numpy()[:4]
    model = hmm.fit(read("sequence").x, bandwidth=bandwidth, fitting="paper")
    np.testing.assert_allclose(model.transition.ravel(), expected, 0, tolerance)
