"""What SPM and FEAT leave in their folders, and what nisel leaves in its own."""

import os
import subprocess
import sys
from fnmatch import fnmatch

import nibabel as nib
import numpy as np
import pytest
from meshes import SHEETS, bump, write_mgh

import nisel
from nisel.io.packages._fsl_records import record_smoothness
from nisel.io.packages._reported import find_reported
from nisel.io.packages._source import Source

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
T = np.random.default_rng(0).normal(size=(10, 10, 10))
T[4:6, 4:6, 4:6] += 8
ABOVE = T > 4.5


def write(path, values, description="SPM{T}-filtered: u = 4.500, k = 0"):
    image = nib.Nifti1Image(np.asarray(values, "f4"), np.diag([3.0, 3, 3, 1]))
    image.header["descrip"] = description
    image.to_filename(path)
    return path


def test_spms_saved_maps_go_with_their_own_contrast(tmp_path):
    stat = write(tmp_path / "spmT_0001.nii", T, "")
    source = Source(stat_img=stat, package="SPM", path=str(tmp_path))
    for name, values in {"spmT_0002_fwe": 0 * T, "empty": 0 * T, "other": T < -2}.items():
        write(tmp_path / f"{name}.nii", values)
    with pytest.raises(ValueError, match="no thresholded map"):
        find_reported(source)
    for name, values in {"binary": ABOVE, "nary": 2 * ABOVE, "values": T * ABOVE}.items():
        write(tmp_path / f"{name}.nii", values)
        reported = find_reported(source)
        np.testing.assert_array_equal(reported.image.values != 0, ABOVE)
        assert reported.height == 4.5


def test_feats_placeholder_is_no_smoothness(tmp_path):
    source = Source(stat_img=write(tmp_path / "zstat1.nii", T, ""))
    (tmp_path / "smoothness").write_text("DLH 1\nVOLUME 1\nRESELS 1\n")
    record_smoothness(source, tmp_path)
    assert source.fwhm is None
    assert "placeholder" in source.warnings[0]


def test_a_derivative_tells_the_validator_what_is_not_bids(tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    source.mkdir(), out.mkdir()
    write(source / "contrast-a_stat-z_statmap.nii.gz", T, "")
    (out / ".bidsignore").write_text("notes")
    nisel.bids.run_bids(source, out, "group", threshold=20, fwhm=0, method="posterior")
    rules = (out / ".bidsignore").read_text().split()
    bare = {file.name for file in out.rglob("*.*") if not any(fnmatch(file.name, r) for r in rules)}
    assert (rules[0], bare) == ("notes", {".bidsignore", "dataset_description.json"})


def test_overwriting_leaves_no_map_of_another_format(tmp_path):
    options, out = {"threshold": 20, "fwhm": 0, "method": "posterior"}, tmp_path / "out"
    volume = nisel.estimate_clusters(write(tmp_path / "z.nii", T, ""), **options)
    left = write_mgh(tmp_path / "lh.z.mgh", bump(5) + T.ravel()[:576])
    surface = nisel.estimate_clusters(left, mesh=SHEETS, **options)
    for result in (volume, surface, volume):
        written = set(result.save(out, overwrite=True).values())
        assert set(out.iterdir()) == written
    written |= set(surface.save(out, prefix="hemi-L").values())
    volume.save(out, overwrite=True)
    assert set(out.iterdir()) == written


def test_a_closed_pipe_is_not_bad_input():
    reading, writing = os.pipe()
    os.close(reading)
    code = "from nisel.cli import _demo, main; _demo.run = print; exit(main(['demo', 'out']))"
    done = subprocess.run([sys.executable, "-c", code], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
