"""Arrays go through the pipeline of images."""

import pickle

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples
from scipy import ndimage, sparse, stats

import nisel
from nipype_interfaces import EstimateGroupClusters
from nisel import estimate_array_clusters as estimate

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
FIGURES = ["naive", "estimate", "ci_lower", "ci_upper"]
# MNE 1.13's spatio_temporal_cluster_1samp_test with t_power=0, over all sign flips: each
# cluster's flat indices, and its p-value.
MNE_CLUSTERS = {
    (26, 27, 31, 32, 36, 37, 41, 42): 0.0117,
    (59,): 0.9946,
    (71,): 0.9946,
    (77,): 0.9946,
    (79, 84): 0.8803,
}


def symmetric(rng, n_subjects=20, n_nodes=12):
    half = rng.standard_normal((n_subjects, n_nodes, n_nodes))
    return half + half.transpose(0, 2, 1)


@pytest.mark.parametrize("connectivity", [6, 26])
def test_a_grid_gives_the_table_of_its_images(connectivity, rng):
    values = ndimage.gaussian_filter(rng.standard_normal((14, 9, 10, 11)), (0, 1, 1, 1))
    values[:, 2:5, 2:5, 2:5] += 0.15
    options = {"alpha": 0.01, "connectivity": connectivity, "cluster_alpha": 1, "n_perm": 99}
    image = nib.Nifti1Image(np.moveaxis(values, 0, -1), np.eye(4))
    expected = nisel.estimate_group_clusters(image, method="posterior", **options)
    result = estimate(values, adjacency="grid", **options)
    shared = expected.table.drop(columns=["volume_mm3", "x", "y", "z"])
    assert len(shared) > 3
    pd.testing.assert_frame_equal(result.table[shared.columns], shared, rtol=1e-5)
    np.testing.assert_array_equal(result.labels, expected.labels_img.dataobj)


@pytest.mark.parametrize("shape", [(60,), (9, 1, 12), (4, 5, 4, 5)])
@pytest.mark.parametrize(("connectivity", "n_moved"), [(6, 1), (18, 2), (26, 4)])
def test_a_grid_may_have_any_dimension(shape, connectivity, n_moved, rng):
    values = rng.standard_normal((10, *shape))
    options = {"threshold": 1.5, "two_sided": False, "connectivity": connectivity}
    result = estimate(values, adjacency="grid", **options)
    structure = ndimage.generate_binary_structure(len(shape), n_moved)
    expected, count = ndimage.label(stats.ttest_1samp(values, 0).statistic > 1.5, structure)
    assert (
        len(result.table)
        == count
        == len(set(zip(expected.flat, result.labels.flat, strict=True))) - 1
    )


def test_clusters_and_their_fwe_are_mnes():
    noise = np.random.RandomState(0).standard_normal((12, 20, 5))  # a stream that never changes
    values = ndimage.gaussian_filter1d(noise, 1.0, axis=1)
    values[:, 5:9, 1:3] += 0.45
    values[:, 14:17, 4] -= 0.5
    adjacency = sparse.kronsum(np.roll(np.eye(5), 1, axis=1), sparse.eye_array(20, k=1))
    result = estimate(values, adjacency=adjacency, threshold=2, cluster_alpha=1)
    rows = result.table[["cluster_id", "p_fwe"]].itertuples(index=False)
    found = {tuple(np.flatnonzero(result.labels == k).tolist()): p for k, p in rows}
    assert found == pytest.approx(MNE_CLUSTERS, abs=0.025)


def test_edges_are_tested_as_the_graph_of_edges_is(rng):
    matrices, ends = symmetric(rng), np.transpose(np.triu_indices(12, 1))
    matrices[:, 0, 1:5] = matrices[:, 1:5, 0] = matrices[:, 0, 1:5] + 2
    shares_a_node = (ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(2, 3))
    options = {"threshold": 2, "cluster_alpha": 1, "n_perm": 300}
    result = estimate(matrices, adjacency="edges", **options)
    expected = estimate(matrices[:, *ends.T], adjacency=shares_a_node, **options)
    columns = ["n_voxels", "peak_stat", "naive", "p_fwe"]
    pd.testing.assert_frame_equal(result.table[columns], expected.table[columns])
    np.testing.assert_array_equal(result.labels, result.labels.T)
    np.testing.assert_array_equal(result.labels[*ends.T], expected.labels)
    assert result.table["node_1"][0] == "0"


def test_sites_may_have_different_units(rng):
    values, units = rng.standard_normal((25, 68)) + 0.3, 10.0 ** rng.uniform(-6, 6, 68)
    plain, scaled = (estimate(table, top=8, power=0.8).table for table in (values, values * units))
    t = stats.ttest_1samp(values, 0).statistic
    assert plain["peak_index"].tolist() == np.argsort(-abs(t))[:8].tolist()
    np.testing.assert_allclose(
        scaled[FIGURES], plain[FIGURES] * units[plain["peak_index"], None], 1e-4
    )
    unitless = ["cohens_d", "p_value", "n_replicate"]
    np.testing.assert_allclose(scaled[unitless], plain[unitless], 1e-3)


def test_single_sites_are_tested_by_the_largest_t(rng):
    values = rng.standard_normal((30, 40))
    values[:, :3] += [1.2, 0.6, -0.5]
    table = estimate(values, top=4, cluster_alpha=1).table
    sidak = 1 - (1 - 2 * stats.t.sf(abs(table["peak_stat"]), 29)) ** 40
    np.testing.assert_allclose(table["p_fwe"], sidak, atol=0.04)
    kept = estimate(values, alpha=0.05, cluster_alpha=0.05).table
    assert set(kept["peak_index"]) == set(table["peak_index"][table["p_fwe"] <= 0.05]) != set()
    table = estimate(values, alpha=0.05).table
    np.testing.assert_allclose(table["p_value"], 2 * stats.t.sf(abs(table["peak_stat"]), 29) / 0.05)


def test_the_top_sites_lose_most_of_their_bias_and_are_covered(rng):
    rows = []
    for _ in range(12):
        truth = rng.normal(0, 0.15, 500)
        table = estimate(truth + rng.standard_normal((30, 500)), top=15).table
        rows.append(table[FIGURES].sub(truth[table["peak_index"]], axis=0))
    errors = pd.concat(rows)
    assert (errors["estimate"] ** 2).mean() < 0.4 * (errors["naive"] ** 2).mean()
    assert (errors["ci_lower"] * errors["ci_upper"] > 0).mean() <= 0.08


def test_repeated_measures_and_follow_ups(rng):
    pre, post = rng.standard_normal((2, 15, 30))
    design = pd.DataFrame({"subject": [*range(15)] * 2, "visit": np.repeat(["pre", "post"], 15)})
    result = estimate(np.r_[pre, post], design, "post - pre", top=2, follow_up=["pre"])
    sites = result.table["peak_index"]
    np.testing.assert_allclose(result.table["peak_stat"], stats.ttest_rel(post, pre)[0][sites])
    np.testing.assert_allclose(result.follow_up["naive"], pre.mean(axis=0)[sites])


def test_a_mask_and_given_regions(rng):
    values, regions = rng.standard_normal((12, 4, 6)), np.repeat([0, 2, 2, 5], 6).reshape(4, 6)
    mask = np.broadcast_to(np.arange(6) < 5, (4, 6))
    table = estimate(values, regions_img=regions, mask_img=mask).table
    assert table["cluster_id"].tolist() == [2, 5]
    np.testing.assert_allclose(table["naive"], [values[:, 1:3, :5].mean(), values[:, 3, :5].mean()])


@pytest.mark.parametrize("adjacency", [None, "edges", "grid"])
def test_an_empty_result_keeps_its_columns_and_is_saved(adjacency, rng, tmp_path):
    values = symmetric(rng)
    empty, full = (estimate(values, adjacency=adjacency, threshold=t) for t in (30, 1.5))
    assert empty.table.empty
    pd.testing.assert_series_equal(empty.table.dtypes, full.table.dtypes)
    assert "passes the threshold" in empty.summary()
    assert not np.load(empty.save(tmp_path, report=True)["labels"]).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjacency": sparse.eye_array(7)}, r"shape \(7, 7\).* 30 sites"),
        ({"adjacency": "ring"}, "must be 'none', 'grid'"),
        ({"adjacency": "edges"}, "square matrix"),
        ({"top": 0}, "from 1 up"),
        ({"top": 3, "alpha": 0.01}, "in place of a height"),
        ({"cluster_threshold": 3}, "Without neighbours"),
        ({"method": "profile"}, "only the method 'posterior'"),
        ({"mask_img": np.ones(3)}, r"one subject's, \(30,\)"),
        ({"picks": ["a"]}, "a table's columns"),
        ({"volume": 1}, "a pscalar's map"),
    ],
)
def test_bad_options_are_refused(options, message, rng):
    with pytest.raises(ValueError, match=message):
        estimate(rng.standard_normal((8, 30)), **options)


def test_a_copied_subject_and_a_neighbour_in_other_units_are_named(rng):
    values = rng.standard_normal((12, 30))
    assert not estimate(values, adjacency="grid", threshold=20).warnings
    values[7] = values[2]
    values[:, 29] *= 1000
    copied, units = estimate(values, adjacency="grid", threshold=20).warnings
    assert "same values: no. 3 and no. 8" in copied
    assert "neighbours '28' and '29'" in units


def test_names_stay_text(rng, tmp_path):
    names = ["<script>a", "=1+1", r"$\oops$"]
    table = pd.DataFrame(rng.standard_normal((12, 3)), columns=names)
    result = estimate(table, pd.DataFrame({"age": rng.standard_normal(12)}), "age", top=3)
    paths = result.save(tmp_path, report=True)
    page = paths["report"].read_text(encoding="utf-8")
    assert "&lt;script&gt;a" in page
    assert "<script>a" not in page + pickle.loads(pickle.dumps(result))._repr_html_()
    assert "\t'=1+1" in paths["table"].read_text()


def test_the_node_takes_a_table(tmp_path):
    table, design = PROJECT / "data/thickness.tsv", PROJECT / "data/design.tsv"
    node = EstimateGroupClusters(subject_files=table, design_file=design, contrast="age", top=2)
    outputs = node.run(cwd=tmp_path).outputs
    expected = estimate(table, design, "age", top=2).table
    np.testing.assert_allclose(pd.read_table(outputs.table_file)[FIGURES], expected[FIGURES])
    assert len(pd.read_table(outputs.sites_file)) == 34


def test_an_option_of_the_other_kind_of_data_is_refused():
    with pytest.raises(ValueError, match="'fwhm' does not apply to tables"):
        nisel.clusters.estimate_from_subjects("parcels.tsv", fwhm=6)
    with pytest.raises(ValueError, match="'top' does not apply to images"):
        nisel.clusters.estimate_from_subjects("subjects.nii", top=6)


def test_the_manuals_examples_run(tmp_path):
    pytest.importorskip("mne")
    run_examples("how-to/arrays.md", tmp_path)
    for folder, figure in (("parcels", "forest"), ("edges", "connectome"), ("eeg", "courses")):
        assert f"{figure}.svg" in (tmp_path / f"out-{folder}/report.html").read_text("utf-8")


@pytest.mark.parametrize("adjacency", [None, "grid", "edges"])
def test_under_a_small_mask_the_prior_learns_from_all_sites(adjacency, rng):
    values, mask = symmetric(rng), np.zeros((12, 12))
    values[:, :4, :4] += 3
    values[0, 8, 9] = values[0, 9, 8] = np.nan
    mask[1, 2] = 1
    regions = {"adjacency": adjacency, "regions_img": mask}
    whole, masked = estimate(values, **regions), estimate(values, mask_img=mask, **regions)
    assert masked.settings["n_mask_voxels"] == 1
    pd.testing.assert_frame_equal(masked.table[FIGURES], whole.table[FIGURES], rtol=1e-4)


def test_no_more_top_sites_are_claimed_than_there_are(rng):
    assert "the 4 sites with" in estimate(rng.standard_normal((12, 4)), top=5).summary()


def test_a_table_of_nodes_among_the_matrices_is_named():
    with pytest.raises(ValueError, match=r"nodes\.tsv', which is none"):
        estimate(PROJECT / "data" / "connectomes" / "*.tsv", top=1)
