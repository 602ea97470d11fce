"""Correlated noise and faint signal: the recursions, the measure, and the bounds."""

import numpy as np
import pytest
from scipy import signal, stats

from nisel import ResultWarning, hmm
from nisel.hmm._waves import WavePosterior, Waves, score_rows
from nisel.hmm._wording import methods_paragraph


def level_chain(waves):
    down, stay, up = (np.diag(chances) for chances in np.transpose(waves.walk.ahead))
    return stay + np.roll(up, 1, axis=1) + np.roll(down, -1, axis=1)


@pytest.mark.parametrize("length", [4, 20, 300])
def test_the_levels_have_the_stated_autocorrelation(length):
    moves, chances = level_chain(Waves(0.1, length)), stats.binom.pmf(np.arange(8), 7, 0.5)
    levels = (np.arange(8) - 3.5) / np.sqrt(7 / 4)
    assert moves.min() >= 0
    assert chances @ moves == pytest.approx(chances)
    assert (chances * levels) @ np.linalg.matrix_power(moves, 9) @ levels == pytest.approx(
        np.exp(-9 / length)
    )


@pytest.mark.parametrize(("n_states", "is_periodic"), [(2, False), (2, True), (3, False)])
def test_recursions_against_every_path_of_states(rng, n_states, is_periodic):
    waves, a = Waves(0.3, 6, 0.5, is_periodic), rng.dirichlet(np.full(n_states, 2), n_states)
    heights, starts = rng.random((6, n_states)), np.isin(np.arange(6), [0, 4])
    scores = rng.normal(0, 2, heights.shape)
    scores[2] = np.nan
    rows, first = score_rows(scores), np.linalg.matrix_power(a, 999)[0]
    paths = np.array(list(np.ndindex(*[n_states] * 6)))
    chances = np.ones(len(paths))
    by_level = np.ones((len(paths), 1))
    for i, states in enumerate(paths.T):
        if starts[i]:
            by_level = by_level.sum(axis=1, keepdims=True) * np.array(waves.walk.chances)
        else:
            by_level = by_level @ level_chain(waves)
        by_level = by_level * waves.factors[states.clip(max=1), rows[i, states]]
        chances *= heights[i, states] * (first[states] if starts[i] else a[paths[:, i - 1], states])
    chances *= by_level.sum(axis=1)

    posterior, found = WavePosterior(a, waves, heights, rows, starts), np.empty_like(heights)
    log_likelihood, counts = posterior.forward(found)
    assert log_likelihood == posterior.log_likelihood == pytest.approx(np.log(chances.sum()))
    chances /= chances.sum()
    is_in = np.eye(n_states)[paths]  # paths by sites by states
    assert found == pytest.approx(np.einsum("p,pis->is", chances, is_in))
    before, after = is_in[:, [0, 1, 2, 4]], is_in[:, [1, 2, 3, 5]]
    assert counts == pytest.approx(np.einsum("p,pir,pis->rs", chances, before, after))

    sites = np.array([0, 1, 3, 5])
    below = np.bincount((paths[:, sites] == 0).sum(axis=1), chances).cumsum()
    risks = np.r_[0.0002, np.linspace(0.02, 0.98, 49)]  # the least one asks for 10,000 paths
    lower = 4 * posterior.bounds([sites] * risks.size, risks, rng)[:, 0]
    assert (np.searchsorted(below, risks - 0.02) <= lower).all()
    assert (lower <= np.searchsorted(below, risks + 0.019)).all()


def states_in_runs(n_kinds, rng):
    kinds = np.c_[np.zeros(50, int), rng.integers(1, n_kinds + 1, 50)].ravel()
    return np.repeat(kinds, rng.geometric(np.where(kinds, 1 / 60, 1 / 250)))[:3000]


def noise(share, rng, period=None):
    wave = signal.lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=3000))
    if period:
        wave = 2**0.5 * np.sin(2 * np.pi * np.arange(3000) / period)
    return share**0.5 * wave + (1 - share) ** 0.5 * rng.normal(size=3000)


@pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
@pytest.mark.parametrize("share", [0.04, 0.1])
def test_the_upper_bound_holds_in_waves_where_the_plugin_bound_fails(rng, share):
    rows = []
    for _ in range(10):
        states = states_in_runs(2, rng)
        x = np.array([2.11, 1.42, 2.68])[states] * np.exp(0.27 * noise(share, rng))
        bounds = hmm.fdp_bounds(x, "viterbi", null=None, n_boot=9)
        fdp = np.mean(states[bounds.selected] == 0)
        rows.append([bounds.upper < fdp, bounds.table.plugin_upper[0] < fdp, bounds.upper < 0.9])
    n_fails, n_plugin_fails, n_useful = np.sum(rows, axis=0)
    assert n_fails <= 2
    assert min(n_plugin_fails, n_useful) >= 7


@pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
def test_the_lower_bound_holds_with_faint_gains_where_the_plugin_bound_fails(rng):
    means, sds = np.array([1.99, 1.74, 2.16, 2.33]), np.array([0.32, 0.30, 0.36, 0.40])
    rows = []
    for _ in range(14):
        states = states_in_runs(3, rng)
        x = means[states] * rng.lognormal(0, (sds / means)[states])
        bounds = hmm.fdp_bounds(x, "p_value", null=None, n_boot=9)
        fdp = np.mean(states[bounds.selected] == 0)
        rows.append([bounds.lower > fdp, bounds.table.plugin_lower[0] > fdp, bounds.lower > 0.3])
    n_fails, n_plugin_fails, n_useful = np.sum(rows, axis=0)
    assert n_fails <= 2
    assert n_plugin_fails >= 5
    assert n_useful >= 10


def test_waves_alone_are_not_vouched_for(rng):
    with pytest.warns(ResultWarning, match="every upper bound is 1"):
        result = hmm.bound_sets(noise(0.1, rng), {"a": "viterbi", "b": range(900)}, n_boot=19)
    assert result.table.upper.tolist() == [1, 1]


def test_runs_of_unequal_strength_are_not_taken_for_waves(rng):
    x = np.array([0, 1.5, 2.5, 3.5, 4.5])[states_in_runs(4, rng)] + noise(0, rng)
    result = hmm.fdp_bounds(x, "viterbi", n_boot=9)
    assert result.settings["wave_share"] < 0.03
    assert result.upper < 0.05


@pytest.mark.parametrize(
    ("period", "key", "sites"), [(None, "wave_length", 19.5), (150, "wave_period", 150)]
)
def test_waves_are_measured(rng, period, key, sites):
    x = 3 * states_in_runs(1, rng) + noise(0.1, rng, period)
    settings = hmm.fdp_bounds(x, "viterbi", n_boot=9).settings
    assert settings["wave_share"] == pytest.approx(0.1, abs=0.04)
    assert sites / 2 < settings[key] < 2 * sites


TRUTH = hmm.Model([[0.996, 0.004], [0.017, 0.983]], stats.norm(), stats.norm(3))


@pytest.mark.parametrize(
    ("share", "options", "message"),
    [
        (0.1, {"method": "plugin"}, "'plugin' the bounds ignore"),
        (0.1, {"method": "oracle", "model": TRUTH}, "'oracle' the bounds ignore"),
        (0.1, {"fitting": "paper"}, "'paper' the bounds ignore"),
        (0.4, {}, "checked only up to a tenth"),
    ],
)
def test_waves_that_a_bound_may_not_withstand_are_named(rng, share, options, message):
    x = 3 * states_in_runs(1, rng) + noise(share, rng)
    with pytest.warns(ResultWarning, match=message):
        result = hmm.fdp_bounds(x, "viterbi", n_boot=9, **options)
    assert f"{result.settings['wave_share']:.1%}" in result.warnings[0]


def test_the_report_gives_the_measure(rng, tmp_path):
    x = 3 * states_in_runs(1, rng) + noise(0.1, rng)
    x[::7] = np.nan
    rows = [f"chr{1 + i // 1000},{i + 1},{value}" for i, value in enumerate(x)]
    (tmp_path / "z.csv").write_text("\n".join(["chrom,pos,z", *rows]))
    with pytest.warns(ResultWarning, match="no score"):
        result = hmm.bound_track(tmp_path / "z.csv", n_boot=19)
    assert result.settings["wave_share"] == pytest.approx(0.1, abs=0.04)
    assert f"held {result.settings['wave_share']:.1%} of" in methods_paragraph(result)
