"""Annexed datasets: a file's name is its link's, and missing content is called that."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sources import AFFINE, SHAPE, T, volume, write_feat, write_pair, write_spm

import nisel
from nipype_interfaces import EstimateClusters, EstimateGroupClusters


def link_by_hand():
    for path in [entry for entry in Path().rglob("*") if entry.is_file()]:
        target = Path(".git/annex/objects", hashlib.sha256(path.read_bytes()).hexdigest())
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
        path.symlink_to(os.path.relpath(target, path.parent))


def link_by_git_annex():
    if not shutil.which("git-annex"):
        pytest.skip("needs git-annex")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in ("init", "annex init", "annex add ."):
        subprocess.run(["git", *identity, *command.split()], check=True, capture_output=True)


@pytest.fixture(params=[link_by_hand, link_by_git_annex])
def annex(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def drop(link):
    content = Path(link).resolve()
    content.parent.chmod(0o700)
    content.unlink()


def table(source):
    return nisel.estimate_clusters(source, threshold=4, method="posterior").table


def test_every_source_gives_the_same_through_links(annex, tmp_path):
    nib.Nifti1Pair(T, AFFINE).to_filename("pair.hdr")
    head = write_pair(tmp_path / "x+tlrc", "MNI", (0, 0))
    sources = [write_spm(tmp_path / "spm"), write_feat(tmp_path / "x.feat"), head, "pair.hdr"]
    plain = list(map(table, sources))
    annex()
    assert head.is_symlink()
    for source, expected in zip(sources, plain, strict=True):
        pd.testing.assert_frame_equal(table(source), expected)


def test_content_that_is_not_fetched_is_named(annex, tmp_path):
    folder = write_spm(tmp_path / "spm")
    Path("p.tsv").write_text("a\tb\n0.1\t0.2\n")
    annex()
    drop(folder / "con_0001.nii")
    assert "datalad get" in nisel.read_source(folder).warnings[0]
    drop(folder / "spmT_0001.nii")
    drop("p.tsv")
    for read, path in ((table, folder), (nisel.rows.select_file_rows, "p.tsv")):
        with pytest.raises(FileNotFoundError, match="datalad get"):
            read(path)


def test_a_node_matches_linked_subjects_by_name(annex, rng):
    values = rng.standard_normal((12, *SHAPE))
    values[:6, 4:7, 4:7, 4:7] += 5
    names = [f"sub-{k:02}" for k in range(1, 13)]
    for name, subject_values in zip(names, values, strict=True):
        volume(subject_values).to_filename(f"{name}.nii")
    design = pd.DataFrame({"participant_id": names, "group": ["b"] * 6 + ["a"] * 6})
    design.sort_values("group").to_csv("design.csv", index=False)
    annex()
    node = EstimateGroupClusters(
        subject_files=[f"{name}.nii" for name in names],
        design_file="design.csv",
        contrast="b - a",
        method="posterior",
    )
    peak = pd.read_csv(node.run().outputs.table_file, sep="\t")["peak_stat"].max()
    assert peak == pytest.approx(stats.ttest_ind(values[:6], values[6:]).statistic.max(), 1e-4)


@pytest.mark.parametrize(
    ("given", "changed"),
    [
        ("pair.hdr", "pair.img"),
        ("x+tlrc.HEAD", "x+tlrc.BRIK"),
        ("spm/spmT_0001.nii", "spm/con_0001.nii"),
        ("x.feat/stats/zstat1.nii.gz", "x.feat/stats/smoothness"),
    ],
)
def test_a_nodes_hash_follows_every_file_that_it_reads(tmp_path, given, changed):
    nib.Nifti1Pair(np.float32(T), AFFINE).to_filename(tmp_path / "pair.hdr")
    write_pair(tmp_path / "x+tlrc", "MNI", (0, 0))
    write_spm(tmp_path / "spm")
    write_feat(tmp_path / "x.feat")

    def digest():
        return EstimateClusters(stat_file=tmp_path / given).inputs.get_hashval("content")[1]

    before = digest()
    assert digest() == before
    (tmp_path / changed).write_bytes((tmp_path / changed).read_bytes()[:-1] + b" ")
    assert digest() != before
