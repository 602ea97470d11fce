import numpy as np
import pytest
from scipy import stats

from nisel.hmm import wilcoxon_scores
from nisel.hmm._wilcoxon import signed_rank_scores


def test_matches_scipy_with_ties_and_missing_values():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0.5, 1, (40, 9)).round(), rng.normal(0, 1, (40, 12)).round()
    first[::3, :2] = np.nan
    scores = wilcoxon_scores(first, second)
    exact = stats.mannwhitneyu(
        first, second, False, "greater", axis=1, method="asymptotic", nan_policy="omit"
    )
    assert np.allclose(stats.norm.sf(scores), exact.pvalue)
    assert np.allclose(wilcoxon_scores(second, first), -scores)


def test_sites_without_a_comparison_are_missing():
    assert np.isnan(wilcoxon_scores([[1, 1], [np.nan, np.nan]], [[1, 1], [1, 2]])).all()
    with pytest.raises(ValueError, match="same sites"):
        wilcoxon_scores(np.ones((3, 2)), np.ones((4, 2)))


def test_signed_ranks_match_scipy_with_ties_and_equal_pairs(rng):
    first, second = rng.normal(0.5, 1, (20, 15)).round(), rng.normal(0, 1, (20, 15)).round()
    expected = [
        stats.wilcoxon(differences, alternative="greater", method="approx").pvalue
        for differences in first - second
    ]
    np.testing.assert_allclose(stats.norm.sf(signed_rank_scores(first, second)), expected)
