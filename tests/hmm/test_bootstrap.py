"""The parts of the bootstrap, each without the others."""

import numpy as np
import pytest
from scipy import stats

from nisel import hmm
from nisel.hmm.bounding import _bootstrap


@pytest.fixture
def no_widening(monkeypatch):
    """Every replicate finds that the plug-in bound has no error."""

    def replicate(problem, methods, stream):
        return {method: np.zeros((len(rows), 2)) for method, rows in methods.items()}

    monkeypatch.setattr(_bootstrap, "_replicate", replicate)


def draw(determinant, shift, rng):
    transition = determinant * np.eye(2) + (1 - determinant) * np.array([0.8, 0.2])
    model = hmm.Model(transition, stats.norm(), stats.norm(shift))
    return _bootstrap.simulate(model, np.arange(3200) == 0, rng)


@pytest.mark.usefixtures("no_widening")
@pytest.mark.parametrize(
    ("side", "determinant", "shift", "null"),
    [("lower", 0.6, 2, None), ("upper", 0.3, 3, stats.norm())],
)
def test_the_extreme_fits_cover_where_the_best_fit_does_not(rng, side, determinant, shift, null):
    margins = []
    for _ in range(12):
        is_signal, x = draw(determinant, shift, rng)
        row = hmm.bound_sets(x, {"high": lambda x: x > 1}, null=null, n_boot=9).table.iloc[0]
        fdp = np.mean(~is_signal[x > 1])
        margins.append([row[side] - fdp, row[f"plugin_{side}"] - fdp])
    outward = 1 if side == "upper" else -1
    misses, plugin_misses = (outward * np.array(margins) < 0).sum(axis=0)
    assert misses <= 1 < plugin_misses


@pytest.mark.usefixtures("no_widening")
def test_boot2_leaves_the_plugin_bound_the_risk_that_the_quantile_does_not_take(rng):
    _, x = draw(0.75, 1.5, rng)
    options = {"selection": x > 1, "fitting": "paper"}
    split = hmm.fdp_bounds(x, method="boot2", beta=0.2, delta=0.75, n_boot=9, **options)
    plugin = hmm.fdp_bounds(x, method="plugin", beta=0.05, **options)
    # Replicates whose bounds are 0 raise only the upper bound.
    assert split.lower == plugin.lower


@pytest.mark.parametrize(("n_draws", "tail"), [(9, 0.1), (19, 0.1), (20, 0.1), (30, 0.05)])
def test_an_exchangeable_draw_passes_the_quantile_at_most_at_its_rate(n_draws, tail):
    values = np.arange(n_draws + 1.0)
    n_below = n_above = 0
    for left_out in range(n_draws + 1):
        draws = np.tile(np.delete(values, left_out)[:, None, None], 2)
        low, high = _bootstrap._outer_quantiles(draws, tail)[0]
        n_below += values[left_out] < low
        n_above += values[left_out] > high
    assert n_below == n_above == int(tail * (n_draws + 1))
