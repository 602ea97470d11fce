"""Correlated noise and faint signal: the recursions, the measure, and the bounds."""

import numpy as np
import pytest
from scipy import stats

from nisel.hmm._waves import WavePosterior, Waves, score_rows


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
    counts = posterior.forward(found)
    assert posterior.log_likelihood == pytest.approx(np.log(chances.sum()))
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
