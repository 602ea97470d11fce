import numpy as np
import pytest
from scipy import stats

from nisel.core import effective_sample_size, sample_tmn
from nisel.core.samplers._chain import Chain

INF = np.inf
both_samplers = pytest.mark.parametrize("sampler", ["gibbs", "hmc"])


def standard_error(draws):
    return draws.std(axis=0) / np.sqrt(effective_sample_size(draws))


def assert_mean(draws, expected, slack=0.0):
    np.testing.assert_array_less(
        abs(draws.mean(axis=0) - expected), slack + 4 * standard_error(draws)
    )


def assert_same_moments(draws, reference):
    centre = reference.mean(axis=0)
    for power in (1, 2):
        ours, theirs = (draws - centre) ** power, (reference - centre) ** power
        error = np.hypot(standard_error(ours), standard_error(theirs))
        np.testing.assert_array_less(abs(ours.mean(axis=0) - theirs.mean(axis=0)), 4.5 * error)


def by_rejection(mean, cov, lower, upper, n_proposals, rng):
    proposals = rng.multivariate_normal(mean, cov, n_proposals, method="eigh")
    return proposals[((proposals > lower) & (proposals < upper)).all(axis=1)]


def smooth_cube(side, fwhm):
    """The covariance of a cube of voxels, and their squared distances from its centre."""
    voxels = np.indices((side,) * 3).reshape(3, -1).T - (side - 1) / 2
    squared = ((voxels[:, None] - voxels) ** 2).sum(axis=2)
    return np.exp(-2 * np.log(2) * squared / fwhm**2), (voxels**2).sum(axis=1)


@both_samplers
@pytest.mark.parametrize(("case", "tolerance"), [("d2", 1e-6), ("d5", 1e-3), ("d10", 1e-3)])
def test_moments_match_tmvtnorm(shared, sampler, case, tolerance):
    given, answer = (
        np.loadtxt(shared / "reference" / "tmn" / f"{case}_{kind}.tsv", skiprows=1)
        for kind in ("input", "mtmvnorm")
    )
    mean, lower, upper = given[:, 1:4].T
    draws = sample_tmn(mean, given[:, 4:], lower, upper, 100_000, sampler=sampler)
    assert_mean(draws, answer[:, 1], tolerance)
    centred = draws - answer[:, 1]
    i, j = np.triu_indices(len(mean))
    assert_mean(centred[:, i] * centred[:, j], answer[:, 2:][i, j], tolerance)


INTERVALS = [(-INF, INF), (-1, INF), (0, INF), (-0.5, 1), (-0.1, 1.8), (-1, 1.5), (0.5, 2)]
INTERVALS += [(3, 3.2), (-INF, -3), (40, INF), (-INF, -60), (40, 40.05), (-40.01, -40)]


@pytest.mark.parametrize(
    ("sampler", "low", "high"),
    [(sampler, *interval) for sampler in ("gibbs", "hmc") for interval in INTERVALS]
    + [("gibbs", 1e3, INF), ("gibbs", 5, 5 + 1e-8)],
)
def test_one_coordinate_follows_the_closed_form(sampler, low, high):
    mean, sd = 1.5, 2.0
    draws = sample_tmn(mean, [[sd**2]], mean + sd * low, mean + sd * high, 30_000, sampler=sampler)
    thinned = draws[:: 1 if sampler == "gibbs" else 15, 0]
    assert stats.kstest(thinned, stats.truncnorm(low, high, mean, sd).cdf).pvalue > 1e-4


@both_samplers
@pytest.mark.parametrize("d", [2, 3, 6])
def test_random_boxes_match_rejection(sampler, d, rng):
    root = rng.standard_normal((d, d + 2)) * rng.uniform(0.1, 10, (d, 1))
    cov = root @ root.T
    sd, mean = np.sqrt(cov.diagonal()), rng.standard_normal(d)
    lower = np.where(np.arange(d) % 3 == 1, -INF, mean - sd * rng.uniform(0, 1, d))
    upper = np.where(np.arange(d) % 3 == 2, INF, mean + sd * rng.uniform(0.2, 2, d))
    draws = sample_tmn(mean, cov, lower, upper, 40_000, sampler=sampler)
    assert ((draws >= lower) & (draws <= upper)).all()
    assert_same_moments(draws, by_rejection(mean, cov, lower, upper, 300_000, rng))


@both_samplers
def test_a_free_coordinate_follows_one_far_in_the_tail(sampler):
    draws = sample_tmn(0, [[1, 0.8], [0.8, 1]], [50, -INF], INF, 20_000, sampler=sampler)
    assert_mean(draws, stats.truncnorm(50, INF).mean() * np.array([1, 0.8]))
    assert_mean((draws[:, 1] - 0.8 * draws[:, 0]) ** 2, 0.36)


def test_samplers_agree_in_a_remote_corner():
    cov = [[1, -0.7, 0.2], [-0.7, 1, 0], [0.2, 0, 1]]
    box = [40, 40, -INF], [INF, INF, -10]
    gibbs, hmc = (sample_tmn(0, cov, *box, 10_000, sampler=name) for name in ("gibbs", "hmc"))
    assert_same_moments(hmc, gibbs)


def test_nearly_singular_field_matches_rejection(rng):
    cov, radius = smooth_cube(5, fwhm=8)
    assert np.linalg.cond(cov) > 1e15
    lower, upper = np.where(radius <= 1, 0.5, -INF), np.where(radius >= 11, 1.0, INF)
    draws = sample_tmn(0, cov, lower, upper, 5000)
    assert effective_sample_size(draws).min() > 1000
    assert_same_moments(draws, by_rejection(np.zeros(125), cov, lower, upper, 80_000, rng))


def test_cluster_far_above_its_mean_is_sampled_alike_from_any_start(rng):
    cov, radius = smooth_cube(5, fwhm=4)
    inside = radius <= 3
    box = np.where(inside, 8.0, -INF), np.where(inside, INF, 8.0)
    from_the_corner = Chain(cov, *box, rng=rng, start=8.0).draw(0, 1100)[100:]
    draws = sample_tmn(0, cov, *box, 1000)
    assert effective_sample_size(draws[:, inside].mean(axis=1)) > 100
    assert_same_moments(draws, from_the_corner)


def test_identical_coordinates_share_their_bounds():
    draws = sample_tmn(0, np.ones((2, 2)), [1, -INF], [INF, 2], 10_000)
    np.testing.assert_allclose(draws[:, 0], draws[:, 1], atol=1e-3)
    assert_mean(draws, stats.truncnorm(1, 2).mean())


def test_hmc_finishes_in_a_very_narrow_box_and_warns():
    with pytest.warns(RuntimeWarning, match="effective.*'gibbs'"):
        draws = sample_tmn(0, np.eye(2), [1, -INF], [1 + 1e-9, INF], 500, sampler="hmc")
    assert np.ptp(draws[:, 0]) > 0
    assert ((draws[:, 0] >= 1) & (draws[:, 0] <= 1 + 1e-9)).all()


def test_gibbs_warns_when_it_barely_moves():
    with pytest.warns(RuntimeWarning, match="effective.*'hmc'"):
        sample_tmn(0, smooth_cube(4, fwhm=4)[0], 1, INF, 1000, sampler="gibbs")


@pytest.mark.parametrize(("fwhm", "expected"), [(0.8, "gibbs"), (3, "hmc")])
def test_auto_goes_by_correlation_not_units(fwhm, expected, rng):
    units = np.logspace(-6, 6, 64)
    cov = smooth_cube(4, fwhm)[0] * np.outer(units, units)
    assert Chain(cov, 0, INF, rng=rng).sampler == expected


@both_samplers
def test_chain_goes_on_where_it_stopped(sampler):
    cov = smooth_cube(2, fwhm=1.5)[0]
    whole, parts = (
        Chain(cov, 1, INF, sampler=sampler, rng=np.random.default_rng(0), start=2.0)
        for _ in range(2)
    )
    np.testing.assert_allclose(
        np.vstack([parts.draw(0.5, 1) for _ in range(4)]), whole.draw(0.5, 4), rtol=1e-6
    )


@both_samplers
def test_chain_follows_a_changing_mean(sampler, rng):
    chain = Chain(np.eye(2), 1, INF, sampler=sampler, rng=rng)
    for mean in (4.0, -1e6, -3.0, 0.0):
        for _ in range(50):
            chain.draw(mean, 1)
        if mean > -10:
            assert_mean(chain.draw(mean, 5000), stats.truncnorm(1 - mean, INF, mean).mean())


@both_samplers
def test_seed_fixes_the_draws_and_inputs_are_untouched(sampler, rng):
    inputs = np.zeros(2), np.array([[2, 0.5], [0.5, 1]], order="F"), np.ones(2), np.full(2, 3.0)
    start = np.full(2, 2.0)
    before = [array.copy() for array in (*inputs, start)]
    first, again, other = (
        sample_tmn(*inputs, 10, sampler=sampler, random_state=seed) for seed in (1, 1, 2)
    )
    Chain(*inputs[1:], sampler=sampler, rng=rng, start=start).draw(inputs[0], 3)
    assert first.shape == (10, 2)
    assert (first == again).all()
    assert (first != other).all()
    np.testing.assert_equal([*inputs, start], before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": [0, 0, 0]}, r"'mean' has shape \(3,\)"),
        ({"mean": [0, np.nan]}, "'mean' holds NaN"),
        ({"cov": [1, 1]}, "square matrix"),
        ({"cov": [[1, INF], [INF, 1]]}, "'cov' holds NaN"),
        ({"cov": [[1, 0], [0, 0]]}, "positive variances"),
        ({"cov": [[1, 0], [0.5, 1]]}, "not symmetric"),
        ({"cov": [[1, 2], [2, 1]]}, "not positive semi-definite"),
        ({"cov": np.ones((2, 2)), "sampler": "gibbs"}, "singular.*'hmc'"),
        ({"lower": [0, 1]}, "index 1 they are 1 and 1"),
        ({"upper": None}, "give -inf or inf"),
        ({"n_draws": 0}, "positive integer"),
        ({"n_draws": 2.5}, "positive integer"),
        ({"sampler": "slice"}, "'auto', 'gibbs', 'hmc'"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"mean": 0, "cov": np.eye(2), "lower": 0, "upper": 1, "n_draws": 5}
    with pytest.raises(ValueError, match=message):
        sample_tmn(**good | change)


def test_start_must_be_in_the_box(rng):
    with pytest.raises(ValueError, match="'start' lie outside"):
        Chain(np.eye(2), 0, 1, rng=rng, start=[0.5, 2])
