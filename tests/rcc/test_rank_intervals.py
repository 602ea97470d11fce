import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from doc_examples import run_examples
from fields import smooth_noise
from scipy import ndimage, stats

from nipype_interfaces import RankIntervals
from nisel import ResultWarning
from nisel.rcc import gwas_intervals, image_intervals, rank_intervals, resampled_intervals

LIMITS = ["ci_lower", "ci_upper"]


@pytest.mark.parametrize("kind", ["abs", "signed"])
def test_matches_the_r_package(shared, kind):
    data = pd.read_csv(shared / "reference/rcc/input.tsv", sep="\t")
    answer = pd.read_csv(shared / f"reference/rcc/par_bs_ci_{kind}.tsv", sep="\t")
    table = rank_intervals(
        data["estimate"], data["se"], level=0.9, use_abs=kind == "abs", debias=False, n_boot=5000
    ).table
    np.testing.assert_array_equal(table["rank"], answer["rank"])
    for ours, theirs, tolerances in (
        ("ci_lower", "lower", (0.04, 0.4, 0.008)),
        ("ci_upper", "upper", (0.04, 0.4, 0.008)),
        ("estimate", "debiased", (0.016, 0.1, 0.003)),
    ):
        gap = table[ours] - (answer[f"{theirs}_a"] + answer[f"{theirs}_b"]) / 2
        seen = np.sqrt(np.mean(gap**2)), gap.abs().max(), abs(gap.mean())
        np.testing.assert_array_less(seen, tolerances)


def test_oracle_follows_normal_order_statistics(rng):
    z = np.sort(rng.normal(size=20))[::-1]
    table = rank_intervals(z, 1, truth=0, use_abs=False, level=0.9, n_boot=20000).table
    ranks = np.arange(1, 21)[:, None]
    quantiles = stats.norm.ppf(stats.beta.ppf([0.95, 0.05], 21 - ranks, ranks))
    np.testing.assert_allclose(table[LIMITS], z[:, None] - quantiles, atol=0.04)


@pytest.mark.parametrize("debias", ["envelope", True, False])
def test_estimates_far_apart_get_marginal_intervals(debias):
    values, se = np.array([8.0, -100, 90]), np.array([1, 2, 0.5])
    table = rank_intervals(values, se, debias=debias, n_boot=20000, p_threshold=1).table
    np.testing.assert_allclose(
        table[LIMITS], values[:, None] + np.outer(se, [-1.96, 1.96]), atol=0.2
    )


def test_copies_of_one_estimate_pay_nothing():
    table = rank_intervals(np.ones(9), cov=np.ones((9, 9)), use_abs=False, n_boot=9000).table
    np.testing.assert_allclose(table[LIMITS], [[-0.96, 2.96]] * 9, atol=0.1)


@pytest.mark.parametrize("debias", ["envelope", True, False])
def test_shortcuts_change_nothing(rng, debias):
    # Few enough that single precision leaves no ties, which the two sorts break differently.
    z = rng.normal(size=20) * 2
    full = rank_intervals(z, 1, debias=debias).table
    for options in ({"top": 7}, {"blocks": range(20)}, {"ranking": lambda s: np.argsort(-abs(s))}):
        table = rank_intervals(z, 1, debias=debias, **options).table
        pd.testing.assert_frame_equal(table, full[full["rank"] <= len(table)], atol=1e-5)


def test_blocks_rank_their_leaders():
    table = rank_intervals([1, -5, 2, 3], 1, blocks=list("abab")).table
    assert table["rank"].to_dict() == {1: 1, 2: 2}


def test_resampled_means_agree_with_their_covariance(rng):
    data = rng.normal(size=(400, 12)) + rng.normal(size=(400, 1))
    options = {"n_boot": 4000, "pooling": "raw", "level": 0.8, "debias": False}
    ours = resampled_intervals(data, lambda d: (d.mean(0), d.std(0) / 20), **options).table
    normal = rank_intervals(data.mean(0), cov=np.cov(data.T) / 400, **options).table
    np.testing.assert_allclose(ours[LIMITS], normal[LIMITS], atol=0.012)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": [1, 0]}, "Row 2.*'se'"),
        ({"se": [1, 1, 1]}, "shape"),
        ({"cov": [[1, 2], [2, 1]]}, "semi-definite"),
        ({"se": 1, "top": 0}, "top"),
        ({"se": 1, "n_boot": 5}, "at least 40"),
        ({"se": 1, "ranking": lambda _: [0, 0]}, "distinct"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        rank_intervals([1, 2], **options)


def test_plink_odds_ratios(tmp_path):
    path = tmp_path / "study.glm"
    text = "#CHROM\tPOS\tID\tTEST\tOR\tLOG(OR)_SE\n1\t5\ta\tADD\t2\t0.1\n1\t5\ta\tage\t9\t0.1\n"
    path.write_text(text + "X\t7\tb\tADD\t.\t.\nX\t9\tc\tADD\t0.25\t0.1\n")
    with pytest.warns(ResultWarning):
        table = gwas_intervals(path).table
    assert table[["row", "id", "rank"]].to_numpy().tolist() == [[1, "a", 2], [4, "c", 1]]
    np.testing.assert_allclose(table["naive"], np.log([2, 0.25]))
    path.write_text(text + "X\t9\tc\tADD\t0.25\t0\n")
    with pytest.raises(ValueError, match=r"Row 3.*LOG\(OR\)_SE"):
        gwas_intervals(path)


def test_peaks_and_parcels(rng):
    z = smooth_noise((12, 12, 12), 3, rng)
    image = nib.Nifti1Image(z, np.eye(4))
    ranks = image_intervals(image, unit="peaks", n_boot=40).rank_img.get_fdata()
    np.testing.assert_array_equal(ranks > 0, abs(z) == ndimage.maximum_filter(abs(z), 3))
    atlas = nib.Nifti1Image(np.indices(z.shape)[0] + 1.0, np.eye(4))
    result = image_intervals(image, atlas_img=atlas, fwhm=0, n_boot=40)
    np.testing.assert_allclose(result.table["naive"], z.mean(axis=(1, 2)))
    np.testing.assert_allclose(result.table["se"], 1 / 12)
    painted = result.estimate_img.get_fdata()[:, 0, 0]
    np.testing.assert_allclose(painted, result.table["estimate"], atol=1e-6)


def test_docs_examples_agree_with_each_other(tmp_path):
    run_examples("how-to/rcc.md", tmp_path)
    expected = gwas_intervals(table := tmp_path / "data/gwas.tsv", top=20).table[LIMITS]
    outputs = RankIntervals(table_file=table, top=20).run(cwd=tmp_path).outputs
    for path in (tmp_path / "out/intervals.tsv", outputs.table_file):
        np.testing.assert_allclose(pd.read_csv(path, sep="\t")[LIMITS], expected)


@pytest.mark.parametrize("resample", [False, True])
def test_the_top_rank_covers_a_few_large_effects(rng, resample):
    def means(rows):
        return rows.mean(axis=0), rows.std(axis=0, ddof=1) / 8

    truth, covers, widths = 0.4 * (np.arange(200) < 2), [], []
    options = {"level": 0.9, "top": 1, "n_boot": 200, "random_state": rng}
    for _ in range(150):
        data = truth + rng.standard_normal((64, 200))
        result = (
            resampled_intervals(data, means, **options)
            if resample
            else rank_intervals(data.mean(axis=0), 1 / 8, **options)
        )
        (row,) = result.table.itertuples()
        covers.append(row.ci_lower <= truth[row.Index] <= row.ci_upper)
        widths.append((row.ci_upper - row.ci_lower) / (3.29 * row.se))
    assert np.mean(covers) >= 0.85
    assert np.mean(widths) <= 1.6
