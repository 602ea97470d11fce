import gzip
import inspect
import json
import math

import nibabel as nib
import numpy as np
import pytest
import rdflib
import sources
from doc_examples import run_examples
from readings import read_and_select
from sources import DF, FWHM_MM, SHAPE, T, volume, write_bucket, write_feat, write_pack, write_spm

import nisel
from nisel import estimate_clusters, read_source
from nisel.cli import main
from nisel.clusters.options._checked import ClusterOptions

HOSTILE = ("<script>", "=1+1", "../x", "\x1b[2J")


def study(path, contrast=None, **given):
    options = ClusterOptions(**{"connectivity": None, "cluster_threshold": None} | given)
    return read_and_select(path, options, contrast=contrast)


@pytest.mark.parametrize(
    ("name", "contrast", "threshold", "df", "largest", "count"),
    [
        ("spm12-ds011", None, 3.175486, 98, [5090, 1804, 766, 447], 81),
        ("spm12-ds011/spmT_0001.nii", None, 3.175486, 98, [5090, 1804, 766], 81),
        ("fsl-feat-ds011", "1", 2.3, None, [3130, 521, 167, 99, 43, 41, 40], 183),
        ("fsl-feat-ds011/stats/zstat1.nii.gz", None, 3.1, None, [787, 240, 158], 142),
        ("afni-neuroim", None, 3.686155, 16, [24, 22, 15, 9, 8], 86),
        ("neurovault-maps/saccade.I_C.MNI.nii.gz", None, 3.504992, 22, [3407, 2313, 961], 40),
        ("neurovault-maps/box_0b_vs_1b.hdr", None, 3.787390, 14, [395, 151, 78, 54], 22),
        ("neurovault-maps/motor_lips.nii.gz", None, 3.1, None, [4594, 2862, 1598, 446], 38),
        ("nidm-packs/fsl.nidm.zip", None, None, None, [1203, 499, 117, 81], 108),
        ("nidm-packs/spm_example.nidm.zip", None, None, 84, [839, 695, 37, 29, 12], 5),
        ("nidm-packs/fsl_course_ptt_ac_left.nidm.zip", 1, None, None, [2146, 103, 70, 52], None),
        ("nidm-packs/fsl_course_ptt_ac_left.nidm.zip", "T002", None, None, [5284], None),
        ("nidm-packs/fsl_ds005_sub-01.nidm.zip", None, None, None, [8], 24),
    ],
)
def test_real_results_give_their_packages_clusters(
    shared, name, contrast, threshold, df, largest, count
):
    found = study(shared / "data" / name, contrast, threshold=threshold)
    sizes = [len(region.sites) for region in found.regions if region.sign > 0 or threshold is None]
    assert sorted(sizes, reverse=True)[: len(largest)] == largest
    assert count in (None, len(sizes))
    assert found.settings["df"] == pytest.approx(df)
    is_lone = name.startswith(("afni", "neurovault"))
    assert found.settings["noise_source"] == ("map" if is_lone else "recorded")
    assert (found.study.effect is None) == ("box" in name or "lips" in name)
    assert not found.warnings + found.assumptions


@pytest.mark.parametrize(
    "name",
    [
        "spm-thresholded",
        "spm-thresholded/spmT_0001_thresh.nii",
        "fsl-feat-ds011/thresh_zstat1.nii.gz",
    ],
)
def test_thresholded_results_say_so(shared, name):
    with pytest.raises((OSError, ValueError), match=r"already thresholded|as 'thresholded'"):
        study(shared / "data" / name)


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("names", [("faces",), ("any", "façes")])
def test_spm_in_both_formats(tmp_path, version, names):
    source = nisel.io.read_spm(write_spm(tmp_path / "spm", names, version))
    assert (source.contrast, source.df, source.fwhm) == (names[-1], DF, FWHM_MM)
    assert source.effect_img == tmp_path / f"spm/con_000{len(names)}.nii"


def test_contrasts_are_listed_and_their_names_stay_text(tmp_path, capsys):
    folder = write_spm(tmp_path / "spm", (*HOSTILE, "any"))
    with pytest.raises(ValueError, match=r"(?s)several.*1  '<script>'.*5  'any'  \(not z or t"):
        read_source(folder)
    with pytest.raises(ValueError, match="no signed z or t map for 'any'"):
        read_source(folder, contrast=5)
    for k, name in enumerate(HOSTILE, start=1):
        assert read_source(folder, contrast=name).stat_img.name == f"spmT_000{k}.nii"
    out = tmp_path / "out"
    assert main(["clusters", str(folder), "-o", str(out), "--contrast", "4"]) == 0
    printed = capsys.readouterr().out
    assert "\x1b" not in printed
    assert "SPM.mat (xVol.FWHM)" in printed
    assert sorted(tmp_path.iterdir()) == [out, folder]


def test_options_replace_what_is_recorded(tmp_path):
    def rule(path, **given):
        settings = estimate_clusters(path, **given).settings
        return [
            settings[k] for k in ("threshold", "two_sided", "connectivity", "cluster_threshold")
        ]

    pack = write_pack(tmp_path / "p.zip")
    assert repr(inspect.signature(estimate_clusters).parameters["connectivity"].default) == "18"
    assert rule(pack) == rule(read_source(pack)) == [4.5, False, 26, 2]
    assert rule(pack, connectivity=18, cluster_threshold=0) == [4.5, False, 18, 0]
    assert rule(pack, threshold=9) == [9, True, 26, 0]
    assert rule(volume(T), threshold=9) == [9, True, 18, 0]
    settings = estimate_clusters(pack, threshold=9, fwhm=0).settings
    assert set(settings["source_found"]) == {"stat_img", "df", "connectivity"}


def test_feat_noise_and_lone_maps(tmp_path, rng):
    folder = write_feat(tmp_path / "a.feat")
    volume(rng.standard_normal((*SHAPE, 12))).to_filename(folder / "stats/res4d.nii.gz")
    assert study(folder).settings["noise_source"] == "residuals"
    lone = study(folder / "stats/tstat1.nii.gz").settings
    assert (lone["df"], lone["statistic_source"]) == (DF, "source")
    assert lone["fwhm_mm"] == pytest.approx(FWHM_MM)
    volume(T[1:]).to_filename(folder / "other_grid.nii")
    assert read_source(folder / "other_grid.nii").fwhm is None
    for line in ("RESELS 1.875", f"DLH {(4 * math.log(2)) ** 1.5 / 1.875}"):
        (folder / "stats/smoothness").write_text(f"RESELS = 9 voxels per resel\n{line}\n")
        assert np.prod(read_source(folder).fwhm) == pytest.approx(np.prod(FWHM_MM))
    with pytest.warns(UserWarning, match="source says z"):
        estimate_clusters(folder, df=30, threshold=9)


@pytest.mark.parametrize(
    "statistics",
    [("BRICK_STATSYM", '"none;Ttest(20);Ftest(1,20)"'), ("BRICK_STATAUX", "2 4 2 1 20 1 3 1 20")],
)
def test_a_bucket_gives_its_effect(tmp_path, statistics):
    path = write_bucket(tmp_path / "b.nii", statistics)
    source = nisel.io.read_afni(path)
    assert (source.volume, source.effect_volume, source.df, source.connectivity) == (1, 0, 20, 6)
    table = estimate_clusters(path, contrast="faces", threshold=4, fwhm=0).table
    assert table["effect_naive"].min() == pytest.approx(-21)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (write_spm, "SPM.mat"),
        (write_spm, "spmT_0001.nii"),
        (write_feat, "stats/smoothness"),
        (write_feat, "stats/dof"),
        (write_feat, "stats/cope1.nii.gz"),
        (write_pack, ""),
    ],
)
def test_a_damaged_file_is_named(tmp_path, write, name):
    path = write(tmp_path / "source.zip" if write is write_pack else tmp_path / "source")
    (path / name).write_bytes(b"not what it should be")
    with pytest.raises(OSError, match=f"{(path / name).name}.*damaged"):
        study(path)


def test_a_missing_file_is_named(tmp_path):
    folder = write_spm(tmp_path / "spm")
    (folder / "con_0001.nii").unlink()
    assert "lacks 'con_0001.nii'" in study(folder).warnings[0]
    (folder / "spmT_0001.nii").unlink()
    with pytest.raises(FileNotFoundError, match=r"incomplete.*spmT_0001"):
        read_source(folder)
    with pytest.raises(FileNotFoundError, match=r"incomplete.*T\.nii\.gz"):
        read_source(write_pack(tmp_path / "p.zip", {"T.nii.gz": None}))


def test_a_pack_is_bounded_and_stays_within_itself(tmp_path):
    header = nib.Nifti1Header()
    header.set_data_shape((1000, 1000, 1000))
    huge = {"T.nii.gz": gzip.compress(header.binaryblock)}
    for changes in (huge, {"nidm.ttl": " " * (2**25 + 1)}):
        with pytest.raises(ValueError, match="more than the limit"):
            read_source(write_pack(tmp_path / "p.zip", changes))
    short = {"T.nii.gz": gzip.compress(volume(T).to_bytes()[:-9])}
    with pytest.raises(OSError, match=r"T\.nii\.gz.*damaged"):
        read_source(write_pack(tmp_path / "p.zip", short))
    volume(T).to_filename(outside := tmp_path / "outside.nii")
    graph = sources.GRAPH.replace("T.nii.gz", outside.as_uri())
    with pytest.raises(FileNotFoundError, match="incomplete"):
        read_source(write_pack(tmp_path / "p.zip", {"nidm.ttl": graph, "../x": "text"}))
    assert sorted(tmp_path.iterdir()) == [outside, tmp_path / "p.zip"]
    assert not (tmp_path.parent / "x").exists()


def test_json_ld_is_read_only_with_its_context_inside(tmp_path):
    def read(document):
        changes = {"nidm.ttl": None, "nidm.jsonld": json.dumps(document)}
        return read_source(write_pack(tmp_path / "p.zip", changes))

    graph = rdflib.Graph().parse(data=sources.GRAPH, format="turtle")
    document = json.loads(graph.serialize(format="json-ld", auto_compact=True))
    assert read(document).threshold == 4.5
    (file := tmp_path / "context.json").write_text(json.dumps({"@context": document["@context"]}))
    link = file.as_uri()
    for context in (link, [{}, link], [[link]], {"@import": link}, {"a": {"@context": link}}):
        with pytest.raises(ValueError, match="nothing is ever fetched"):
            read(document | {"@context": context})


def test_the_examples_in_the_docs_run(tmp_path):
    write_spm(tmp_path / "spm_results", ("faces", "houses"))
    for name in ("run1.feat", "group.gfeat/cope1.feat", "group.gfeat/cope2.feat"):
        write_feat(tmp_path / name)
    write_bucket(tmp_path / "bucket.nii.gz")
    write_pack(tmp_path / "results.nidm.zip")
    sources.write_run(tmp_path)
    assert run_examples("how-to/sources.md", tmp_path)["result"].settings["df"] == DF
    assert "cope2.feat" in next(tmp_path.glob("out_gfeat/*clusters.json")).read_text()
