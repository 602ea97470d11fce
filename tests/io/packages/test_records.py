"""What a package records is checked against its data."""

import json

import numpy as np
import pandas as pd
import pytest
from fields import smooth_noise
from nilearn.glm.first_level import FirstLevelModel
from sources import DF, GRAPH, SHAPE, T, Z, volume, write_feat, write_pack, write_run, write_spm

import nisel
from nisel import read_source
from nisel.cli import main


def test_a_higher_level_t_has_the_df_of_its_own_image(tmp_path):
    stats = write_feat(tmp_path / "cope1.feat") / "stats"
    (stats / "dof").write_text("2\n")
    volume(np.full(SHAPE, DF)).to_filename(stats / "tdof_t1.nii.gz")
    assert read_source(stats / "tstat1.nii.gz").df == DF


def test_a_df_that_does_not_turn_t_into_z_is_replaced(tmp_path):
    stats = write_feat(tmp_path / "x.feat") / "stats"
    (stats / "dof").write_text("3\n")
    source = read_source(stats / "tstat1.nii.gz")
    assert source.df == pytest.approx(DF, abs=0.1)
    assert "stats/dof gives 3 df" in source.warnings[0]


def test_a_width_printed_three_times_gives_way_to_the_mm(tmp_path):
    feat = write_feat(tmp_path / "x.feat")
    (feat / "stats/smoothness").write_text("FWHMvoxel 1.5 1.5 1.5\nFWHMmm 3 3.75 4\n")
    assert read_source(feat).fwhm == pytest.approx((3, 3.75, 4))


def test_smoothness_from_two_df_is_unbiased(tmp_path, rng):
    runs = np.stack([smooth_noise((40, 40, 40), (4, 4, 4), rng) for _ in range(3)])
    unit = (runs - runs.mean(axis=0)) / runs.std(axis=0)
    seen = np.sqrt(-2 * np.log(2) / np.log(np.mean(unit[:, 1:] * unit[:, :-1])))
    assert seen < 3.2
    feat = write_feat(tmp_path / "x.feat")
    (feat / "stats/dof").write_text("2\n")
    (feat / "stats/smoothness").write_text(f"FWHMvoxel {seen} {seen} {seen}\n")
    assert read_source(feat).fwhm == pytest.approx((8, 12, 16), rel=0.07)


@pytest.mark.parametrize("is_stale", [False, True])
def test_residuals_must_add_up_to_the_models_variance(tmp_path, rng, is_stale):
    folder = write_spm(tmp_path / "spm")
    fitted, other = rng.standard_normal((2, 22, *SHAPE))
    volume((fitted**2).sum(axis=0) / DF).to_filename(folder / "ResMS.nii")
    for k, residual in enumerate(other if is_stale else fitted, start=1):
        volume(residual).to_filename(folder / f"Res_{k:04}.nii")
    source = read_source(folder)
    assert (source.residuals_img is None) == is_stale
    assert any("not this model's" in warning for warning in source.warnings) == is_stale


def test_a_display_mask_is_named(tmp_path):
    graph = GRAPH + ':shown a n:NIDM_0000020; p:atLocation "D.nii" . :inference p:used :shown .'
    source = read_source(write_pack(tmp_path / "x.zip", {"nidm.ttl": graph}))
    assert any("display" in warning for warning in source.warnings)


def test_the_file_that_a_map_came_from_is_no_contrast(tmp_path):
    graph = GRAPH + ":t p:wasDerivedFrom :old . :old a n:NIDM_0000076 ."
    assert read_source(write_pack(tmp_path / "x.zip", {"nidm.ttl": graph})).contrast == "faces"


def test_first_level_weights_may_be_a_list(tmp_path):
    write_run(tmp_path)
    model = FirstLevelModel(mask_img=False)
    model.fit(tmp_path / "bold.nii.gz", design_matrices=pd.read_csv(tmp_path / "design.csv"))
    by_list, by_name = (
        nisel.estimate_clusters(model, contrast=contrast, method="posterior").table
        for contrast in ([1, 0], "task")
    )
    assert len(by_list)
    pd.testing.assert_frame_equal(by_list, by_name)


def run_bids(root, files):
    folder = root / "glm/sub-01"
    folder.mkdir(parents=True)
    for name, content in files.items():
        if isinstance(content, str):
            (folder / name).write_text(content)
        else:
            volume(content).to_filename(folder / name)
    options = ["--threshold", "3.1", "--method", "posterior", "-q"]
    main(["bids", str(root / "glm"), str(root / "out"), "participant", *options])
    return [
        pd.read_csv(root / f"out/desc-summary_{kind}.tsv", sep="\t")
        for kind in ("maps", "clusters")
    ]


def test_a_mask_left_by_another_session_does_not_cut_the_map(tmp_path):
    lower = np.indices(SHAPE)[2] < 5
    _, clusters = run_bids(
        tmp_path,
        {
            "sub-01_ses-1_task-x_contrast-a_stat-z_statmap.nii.gz": Z,
            "sub-01_ses-2_task-x_contrast-a_stat-z_statmap.nii.gz": Z * lower,
            "sub-01_task-x_mask.nii.gz": lower,
        },
    )
    totals = clusters.groupby("session")["n_voxels"].sum().tolist()
    assert totals == [(abs(Z) > 3.1).sum(), (abs(Z * lower) > 3.1).sum()]


def test_a_sidecar_that_cannot_be_read_is_named(tmp_path, rng):
    files = {
        "sub-01_task-x_contrast-a_stat-z_statmap.nii.gz": Z,
        "sub-01_task-x_stat-errorts_statmap.nii.gz": rng.standard_normal((*SHAPE, 20)),
        "sub-01_task-x_statmap.json": json.dumps({"ModelParameters": {}})[:-3],
    }
    assert "statmap.json" in run_bids(tmp_path, files)[0]["message"].item()


def test_halfpipe_participants_are_found(tmp_path):
    stem = "sub-01_task-x_feature-y_taskcontrast-aGtB_stat-"
    files = {f"{stem}z_statmap.nii.gz": Z, f"{stem}effect_statmap.nii.gz": 2 * T}
    clusters = run_bids(tmp_path, files)[1]
    assert clusters["n_voxels"].sum() == (abs(Z) > 3.1).sum()
    assert clusters["effect_naive"].notna().all()
