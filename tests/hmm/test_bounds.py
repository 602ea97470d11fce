"""Bounds from fitted models: simulated truth, and the cases that get no number."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nisel import ResultWarning, hmm
from nisel.hmm._options import BOOTSTRAPS
from nisel.hmm.bounding._bootstrap import simulate

TRUTH = hmm.Model([[0.95, 0.05], [0.2, 0.8]], stats.norm(), stats.norm(3))


@pytest.fixture
def x(rng):
    return simulate(TRUTH, np.arange(1500) == 0, rng)[1]


@pytest.mark.parametrize("method", BOOTSTRAPS)
def test_bootstraps_widen_the_plugin_and_beat_simes(x, method):
    sets = {"policy": lambda values: values > 2, "fixed": x > 2}
    table = hmm.bound_sets(x, sets, method=method, n_boot=19).table
    assert list(table.method) == [method, "boot2"]
    assert (table.upper < table.simes_upper).all()
    widened = table[table.method != "naive"]
    assert ((widened.lower <= widened.plugin_lower) & (widened.upper >= widened.plugin_upper)).all()


def test_workers_and_other_sets_do_not_change_a_bound(x):
    alone = hmm.fdp_bounds(x, "sun_cai", n_boot=19)
    shared = hmm.bound_sets(x, {"a": "sun_cai", "b": [1, 2]}, n_boot=19, n_jobs=2).table
    assert (alone.lower, alone.upper) == (shared.lower[0], shared.upper[0])


def test_unknown_null_is_recovered(x):
    model = hmm.fit(5 + 2 * x, null=None)
    assert model.null.cdf(5) == pytest.approx(0.5, abs=0.05)
    assert model.alternative.cdf(11) == pytest.approx(0.5, abs=0.1)


def test_katsevich_ramdas_is_the_papers_formula(x):
    p, chosen = 2 * stats.norm.sf(abs(x)), x > 2
    factor = np.log(10) / np.log(1 + np.log(10))
    count = min((p[chosen] > t).sum() + np.ceil(factor * (1 + x.size * t)) - 1 for t in p)
    table = hmm.fdp_bounds(x, chosen, method="plugin").table
    assert table.kr_upper[0] == pytest.approx(count / chosen.sum())


def test_empty_selection(x):
    result = hmm.fdp_bounds(x, x > 100)
    assert np.isnan([result.lower, result.upper]).all()
    assert "empty" in result.note


@pytest.mark.parametrize("case", ["pure noise", "nearly singular", "did not converge"])
def test_no_confident_number(x, rng, case):
    values = {"pure noise": rng.normal(size=1500), "nearly singular": rng.permutation(x)}
    max_iter = 1 if case == "did not converge" else 1000
    with pytest.warns(ResultWarning) as caught:
        result = hmm.fdp_bounds(values.get(case, x), "p_value", max_iter=max_iter)
    assert any(case in str(warning.message) for warning in caught)
    assert (result.lower, result.upper) == (0, 1)
    assert "cannot be trusted" in result.note


def test_small_determinant(x):
    model = hmm.Model([[0.81, 0.19], [0.76, 0.24]], stats.norm(), stats.norm(3))
    with pytest.warns(ResultWarning, match="determinant 0.05"):
        result = hmm.fdp_bounds(x, "p_value", model=model)
    assert (result.lower, result.upper) == (0, 1)


def test_weak_runs_get_a_warning_with_the_papers_fit(x, rng):
    weak = hmm.Model([[0.86, 0.14], [0.56, 0.44]], stats.norm(), stats.norm(3))  # determinant 0.3
    values = simulate(weak, np.arange(3200) == 0, rng)[1]
    with pytest.warns(ResultWarning, match="runs of signal are weak"):
        result = hmm.bound_sets(values, {"a": "p_value"}, n_boot=19, fitting="paper")
    assert len(result.warnings) == 1
    assert 0 < result.table.upper[0] < 0.5
    assert not hmm.bound_sets(values, {"a": "p_value"}, model=weak, method="oracle").warnings
    assert not hmm.bound_sets(x, {"a": "p_value"}, n_boot=19).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selection": "best"}, "must be one of"),
        ({"selection": [True, False]}, "boolean mask of 1500"),
        ({"selection": np.ones(1500, int)}, "astype"),
        ({"method": "oracle"}, "needs the true"),
        ({"n_boot": 3}, "at least 9"),
        ({"chrom": np.arange(1500) % 2}, "together"),
        ({"null": "normal"}, "frozen"),
        ({"x": [1, np.inf]}, "infinite"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        hmm.fdp_bounds(**({"x": x, "selection": "viterbi"} | options))


@pytest.mark.parametrize(("line", "changed"), [("05296", {10, 11, 23}), ("13330", {1, 4})])
def test_known_gains_and_losses(shared, line, changed):
    data = pd.read_csv(shared / "data" / "cn-coriell" / "coriell.tsv", sep="\t")
    data = data.sort_values(["Chromosome", "Position"])
    values, chrom = data[f"Coriell.{line}"], data.Chromosome
    result = hmm.fdp_bounds(values, "viterbi", chrom=chrom, null=None, n_boot=39)
    assert set(chrom[result.selected]) == changed
    assert result.upper < 0.5  # most of the sites are shown to be real


@pytest.mark.parametrize("null", [stats.norm(), None])
@pytest.mark.parametrize("value", [12, 40, 1e6])
def test_a_value_beyond_those_fitted_is_signal(x, null, value):
    model = hmm.fit(x, null=null)
    top = x.argmax()
    x[top] = value
    assert model.posterior_null(x)[top] < 1e-6
