"""Tables, matrices, parcellated CIFTI and evoked responses give their values, or a clear error."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2
from readings import scratch
from scipy import stats

import nisel
from nisel.io.arrays._reader import read_arrays

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
NODES = ["7Net_A", "b-1", "c", "d", "e"]
ABOVE = np.triu_indices(5, 1)


def read(source, **options):
    defaults = dict.fromkeys(("adjacency", "picks", "nodes", "volume"))
    return read_arrays(source, scratch(), connectivity=18, **defaults | options)


@pytest.fixture
def matrices(rng):
    half = rng.standard_normal((3, 5, 5))
    return (half + half.transpose(0, 2, 1)).round(4)


def write_each(frames, folder, **layout):
    paths = [folder / f"sub-{k}_relmat.csv" for k in range(len(frames))]
    for frame, path in zip(frames, paths, strict=True):
        frame.to_csv(path, **layout)
    return paths


@pytest.mark.parametrize("diagonal", [1, 0, np.inf, np.nan])
@pytest.mark.parametrize("nodes", [NODES, range(5), range(1, 6)])
@pytest.mark.parametrize(("header", "index"), [(1, 1), (1, 0), (0, 1), (0, 0)])
def test_a_matrix_in_any_layout(matrices, diagonal, nodes, header, index, tmp_path):
    matrices[:, range(5), range(5)] = diagonal
    frames = [pd.DataFrame(matrix, nodes, nodes) for matrix in matrices]
    stack = read(write_each(frames, tmp_path, header=bool(header), index=bool(index)))
    np.testing.assert_array_equal(stack.values.read().T, matrices[:, *ABOVE])
    assert stack.layout.names == (list(map(str, nodes)) if header or index else None)


def test_nodes_in_another_order_and_single_triangles(matrices, tmp_path):
    frames = [pd.DataFrame(matrix, NODES, NODES) for matrix in matrices]
    order = [2, 0, 4, 1, 3]
    frames[0] = frames[0].iloc[::-1]
    frames[1] = frames[1].iloc[order, order].where(np.tri(5, dtype=bool), 0)
    frames[2] = frames[2].where(np.tri(5, dtype=bool).T)
    stack = read(write_each(frames, tmp_path, na_rep="n/a"))
    np.testing.assert_array_equal(stack.values.read().T, matrices[:, *ABOVE])
    assert stack.layout.name_sites(np.array([0])) == ["7Net_A -- b-1"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.iloc[:4, :4], "has 4 nodes, but the first has 5"),
        (lambda frame: frame.iloc[:3], "no matrix of nodes by nodes"),
        (lambda frame: frame + np.tri(5), "not symmetric: the edge '7Net_A -- b-1'"),
        (lambda frame: frame.rename(index={"c": "x"}, columns={"c": "x"}), "has 'c', 'x'"),
    ],
)
def test_a_matrix_that_differs_is_named(matrices, change, message, tmp_path):
    frames = [pd.DataFrame(matrix, NODES, NODES) for matrix in matrices]
    frames[2] = change(frames[2])
    with pytest.raises(ValueError, match=f"sub-2.*{message}"):
        read(write_each(frames, tmp_path))


def test_npy_files_and_a_node_table(matrices, tmp_path):
    np.save(tmp_path / "all.npy", matrices)
    for k, matrix in enumerate(matrices):
        np.save(tmp_path / f"sub-{k}.npy", matrix)
    nodes = pd.DataFrame({"name": NODES, "x": range(5), "y": 0, "z": 0})
    for source in ("all.npy", "sub-*.npy"):
        stack = read(tmp_path / source, nodes=nodes)
        np.testing.assert_array_equal(stack.values.read().T, matrices[:, *ABOVE])
        assert (stack.layout.joining, stack.layout.names) == ("edges", NODES)
    named = [pd.DataFrame(matrix, NODES, NODES) for matrix in matrices]
    assert read(named, nodes=nodes[::-1]).layout.positions[:, 0].tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(ValueError, match="one symmetric matrix"):
        read(tmp_path / "sub-0.npy")


@pytest.mark.parametrize("heading", ["lh.aparc.thickness", "Measure:volume", "SubjID"])
def test_hemispheres_and_the_design_are_matched_by_subject(heading, rng, tmp_path):
    subjects, age = pd.Index([f"{k:03}" for k in range(7, 19)], name=heading), rng.normal(size=12)
    values = rng.normal(3, 1, (12, 4))
    table = pd.DataFrame(values, subjects, ["lh_a", "lh_b", "rh_a", "rh_b"]).assign(eTIV=age + 9)
    table[["lh_a", "lh_b", "eTIV"]].to_csv(tmp_path / "lh.txt", sep="\t")
    table[["rh_a", "rh_b", "eTIV"]][::-1].to_csv(tmp_path / "rh.txt", sep="\t")
    design = pd.DataFrame({"subject": subjects, "age": age}).sample(frac=1, random_state=0)
    result = nisel.estimate_array_clusters(tmp_path / "?h.txt", design, "age", top=4)
    np.testing.assert_allclose(result.sites["naive"], np.polyfit(age, values, 1)[0])
    assert result.sites["site"].tolist() == ["lh_a", "lh_b", "rh_a", "rh_b"]
    assert any("left out: 'eTIV'" in text for text in result.warnings)
    assert not read(table, picks=["eTIV", "lh_*"]).left_out


def test_text_gaps_and_zeros_among_the_measures(rng):
    table = pd.DataFrame(rng.normal(3, 0.1, (8, 3)), list("stuvwxyz"), list("abc"))
    with pytest.raises(ValueError, match="column 'scanner' holds the text 'GE'"):
        read(table.assign(scanner="GE"))
    with pytest.raises(ValueError, match=r"Several rows .* named 's'"):
        read(table.iloc[[0, 1, 2, 0]])
    table.loc["u", "a"], table.loc["v", "b"] = np.nan, 0
    result = nisel.estimate_array_clusters(table, top=1)
    assert result.sites["site"].tolist() == ["b", "c"]
    assert any("'a'. Most are lacking in 'u'" in text for text in result.warnings)
    assert any("A 0 lies far from the other values of 'b'" in text for text in result.warnings)


def test_an_empty_row_and_a_measure_that_is_headed_like_a_subject():
    table = pd.DataFrame({"SubjID": [11, 12, 13], "PT": [900, None, 950], "HG": [1.5, None, 2.5]})
    stack = read(table)
    assert (stack.names, stack.values.read().T.tolist()) == (["11", "13"], [[900, 1.5], [950, 2.5]])
    assert "left out: '12'" in stack.warnings[0]


def test_a_broken_matrix_is_not_taken_for_subjects(matrices, tmp_path):
    frames = [pd.DataFrame(matrix, NODES, NODES).iloc[:, :4] for matrix in matrices]
    with pytest.raises(ValueError, match="named like its columns"):
        read(write_each(frames, tmp_path))


def test_sessions_in_a_long_table_are_paired(rng):
    pre, post = rng.standard_normal((2, 8, 3))
    table = pd.DataFrame(np.r_[pre, post], columns=list("abc"))
    table["participant_id"] = [f"sub-{k}" for k in range(8)] * 2
    table["session"] = np.repeat(["pre", "post"], 8)
    result = nisel.estimate_array_clusters(table, contrast="post - pre", top=1)
    np.testing.assert_allclose(result.sites["stat"], stats.ttest_rel(post, pre)[0])


def test_parcellated_cifti(matrices, tmp_path):
    cortex = cifti2.BrainModelAxis.from_mask(np.ones(5), "cortex_left")
    parcels = cifti2.ParcelsAxis.from_brain_models(
        [(n, cortex[k : k + 1]) for k, n in enumerate(NODES)]
    )
    for k, matrix in enumerate(matrices):
        order = np.roll(np.arange(5), k)
        axis = parcels[order]
        image = nib.Cifti2Image(matrix[np.ix_(order, order)], (axis, axis))
        image.to_filename(tmp_path / f"sub-{k}.pconn.nii")
        image = nib.Cifti2Image(matrix[:1, order], (cifti2.ScalarAxis(["map"]), axis))
        image.to_filename(tmp_path / f"sub-{k}.pscalar.nii")
    for ending, expected in (("pconn", matrices[:, *ABOVE]), ("pscalar", matrices[:, 0])):
        stack = read(tmp_path / f"*.{ending}.nii")
        np.testing.assert_array_equal(stack.values.read().T, expected)
        assert stack.layout.names == NODES


def test_evoked_responses_give_mnes_clusters(rng):
    mne = pytest.importorskip("mne")
    channels = ["Fz", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz"]
    info = mne.create_info(channels, 100.0, "eeg").set_montage("easycap-M1")
    values = rng.standard_normal((10, 8, 15))
    values[:, 5:, 4:8] += 6
    evokeds = [mne.EvokedArray(array.copy(), info, tmin=0.1) for array in values]
    evokeds[3].reorder_channels(channels[::-1])
    result = nisel.estimate_array_clusters(evokeds, threshold=8)
    adjacency = mne.channels.find_ch_adjacency(info, "eeg")[0]
    _, clusters, *_ = mne.stats.spatio_temporal_cluster_1samp_test(
        values.transpose(0, 2, 1), 8, 2, adjacency=adjacency, out_type="mask"
    )
    found = {(k == result.labels.T).tobytes() for k in result.table["cluster_id"]}
    assert found == {cluster.tobytes() for cluster in clusters}
    row = result.table.iloc[0]
    assert row["extent"] == "140 to 170 ms at Pz, P4, Oz"
    assert (row["time_start"], row["time_end"]) == pytest.approx((0.14, 0.17))

    evokeds[1].info["bads"] = ["Fz"]
    assert read(evokeds).left_out == list(range(15))
    with pytest.raises(ValueError, match=r"no\. 3 has 11 times"):
        read([*evokeds[:2], evokeds[2].crop(None, 0.2)])
    mixed = mne.EvokedArray(values[0], mne.create_info(8, 100.0, ["eeg", "mag"] * 4))
    with pytest.raises(ValueError, match="whose units differ"):
        read([mixed] * 3)
    assert read([mixed] * 3, picks=["mag"], adjacency="none").layout.shape == (4, 15)
