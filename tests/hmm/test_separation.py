"""Bounds hold away from the paper's settings."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from nisel import hmm
from nisel.hmm._densities import Binned
from nisel.hmm._model import Chain, Posterior, as_sequence, model_of
from nisel.hmm.bounding._bootstrap import simulate


def chain(determinant, rng):
    a = determinant * np.eye(2) + (1 - determinant) * np.array([0.8, 0.2])
    return simulate(hmm.Model(a, stats.norm(), stats.norm(3)), np.arange(3200) == 0, rng)


def copy_numbers(rng):
    levels = np.repeat(np.tile([0, 1, 0, -1], 6), rng.geometric(np.tile([1 / 200, 1 / 50], 12)))
    return levels, rng.lognormal(0.7 + 0.35 * levels, 0.28)


def test_three_states_against_every_path(rng):
    binned = Binned(values := rng.normal(0, 2, 200), 0.5)
    kinds = [binned.density(stats.norm.pdf(values, mean)) for mean in (2, -2)]
    a, densities = rng.dirichlet([2, 2, 2], 3), (stats.norm(), *kinds)
    x, chrom = np.array([0.3, 2.1, 1.2, np.nan, -1.9, -2.2, 0.1]), [1, 1, 1, 1, 1, 2, 2]
    paths, first = np.array(list(product(range(3), repeat=7))), np.linalg.matrix_power(a, 999)[0]
    heights = np.nan_to_num(np.array([density.pdf(x) for density in densities]), nan=1)
    moves = a[paths[:, :-1], paths[:, 1:]]
    moves[:, 4] = first[paths[:, 5]]
    chances = first[paths[:, 0]] * moves.prod(axis=1) * heights[paths, np.arange(7)].prod(axis=1)
    chances /= chances.sum()
    model, sites = model_of(Chain(a, densities), converged=True), np.array([0, 2, 5, 6])
    assert model.posterior_null(x, chrom=chrom) == pytest.approx(chances @ (paths == 0))
    assert (model.viterbi(x, chrom=chrom) == (paths[chances.argmax()] > 0)).all()
    law = Posterior.of(model, *as_sequence(x, chrom)).count_law(sites)
    assert law == pytest.approx(np.bincount((paths[:, sites] == 0).sum(axis=1), chances))


def test_weak_runs_do_not_absorb_the_null(rng):
    excess = {"separated": [], "paper": []}
    for _ in range(6):
        states, x = chain(0.2, rng)
        for fitting, found in excess.items():
            found.append(1 - hmm.fit(x, fitting=fitting).posterior_null(x).mean() - states.mean())
    assert np.mean(excess["separated"]) < 0.025 < np.mean(excess["paper"])


def test_gains_and_losses_are_both_found(rng):
    levels, x = copy_numbers(rng)
    result = hmm.fdp_bounds(x, "viterbi", null=None, method="plugin")
    assert result.settings["n_states"] == 3
    assert result.selected[levels == 1].mean() > 0.7 < result.selected[levels == -1].mean()
    assert result.selected[levels == 0].mean() < 0.03
    assert hmm.fdp_bounds(chain(0.75, rng)[1], "viterbi", method="plugin").settings["n_states"] == 2


@pytest.mark.parametrize(
    ("draw", "null"),
    [
        (lambda rng: chain(0.2, rng), stats.norm()),
        (lambda rng: chain(0.75, rng), None),
        (copy_numbers, None),
    ],
    ids=["weak runs", "estimated null", "copy numbers"],
)
def test_bounds_hold(rng, draw, null):
    held = []
    for _ in range(20):
        states, x = draw(rng)
        bounds = hmm.fdp_bounds(x, "viterbi", null=null, n_boot=9)
        fdp = np.mean(states[bounds.selected] == 0)
        held.append([bounds.lower <= fdp + 1e-9, fdp <= bounds.upper + 1e-9, bounds.upper < 0.4])
    assert (np.sum(held, axis=0) >= 16).all()
