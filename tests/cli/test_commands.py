import json
import signal
import subprocess
import sys

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numba.core.caching import CacheImpl
from scipy import stats

import nisel
from nisel.cli import main
from nisel.cli._compiling import announcing_compilation
from nisel.core._jit import kernel

TABLE = "out/desc-profile_clusters.tsv"


@pytest.fixture(autouse=True)
def _maps(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    z = rng.standard_normal((11, 11, 9)).clip(-3, 3)
    z[2, 2, 2:5], z[8, 8, 6] = (5, 7, 6), -6
    maps = {
        "z": z,
        "4d": np.stack([z, z], axis=-1),
        "small": np.ones((5, 5, 5)),
        "cut": z * (z > 2),
        "p": stats.norm.sf(z),
    }
    for name, values in maps.items():
        nib.Nifti1Image(values, np.diag([2.0, 2, 2, 1])).to_filename(f"{name}.nii")


def clusters(arguments):
    return main(["clusters", "-o", "out", *arguments.split()])


def test_command_equals_the_function(capsys, tmp_path):
    status = clusters(
        "4d.nii --volume 1 --mask z.nii --df 40 --alpha 0.0005 --one-sided --connectivity 6 "
        "--cluster-threshold 2 --fwhm 2 3 2.5 --level 0.9 --seed 3"
    )
    shown = capsys.readouterr()
    expected = nisel.estimate_clusters(
        "4d.nii",
        volume=1,
        mask_img="z.nii",
        df=40,
        alpha=0.0005,
        two_sided=False,
        connectivity=6,
        cluster_threshold=2,
        fwhm=(2, 3, 2.5),
        level=0.9,
        random_state=3,
    )
    assert status == 0
    np.testing.assert_allclose(pd.read_csv(TABLE, sep="\t")["estimate"], expected.table["estimate"])
    sidecar = json.loads((tmp_path / TABLE).with_suffix(".json").read_text())
    assert sidecar["Settings"] == expected.settings
    assert f"{expected.table['estimate'][0]:.2f}" in shown.out
    assert "100%" in shown.err


def test_no_cluster_is_a_success(capsys):
    assert clusters("z.nii --threshold 9") == 0
    table = pd.read_csv(TABLE, sep="\t")
    assert table.empty
    assert "ci_lower" in table
    assert "No cluster" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.nii", "does not exist"),
        ("4d.nii", "0 to 1"),
        ("z.nii --mask small.nii", "grid"),
        ("cut.nii", "thresholded"),
        ("p.nii", "p-value"),
        ("z.nii --level 1.5", "between 0 and 1"),
        ("z.nii --level high", "--level"),
        ("z.nii --seed -1", "seed"),
        ("z.nii --method other", "'profile'"),
        ("z.nii --prefix ../x", "prefix"),
        ("z.nii -o p.nii", "not a folder"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(capsys, tmp_path, arguments, message):
    before = set(tmp_path.iterdir())
    assert clusters(arguments) == 2
    shown = capsys.readouterr()
    (line,) = shown.err.splitlines()
    assert message in line
    assert not shown.out
    assert set(tmp_path.iterdir()) == before


def test_earlier_results_are_noticed_before_the_map_is_read(capsys):
    assert clusters("z.nii --threshold 9") == 0
    assert clusters("absent.nii") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert clusters("z.nii --fwhm 0 --overwrite --quiet") == 0
    assert len(pd.read_csv(TABLE, sep="\t")) == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_writing_leaves_nothing(monkeypatch, tmp_path, number):
    def interrupt(*_):
        if signal.getsignal(number) == signal.SIG_IGN:
            pytest.skip("this process ignores the signal, as background jobs do")
        signal.raise_signal(number)

    monkeypatch.setattr("nisel.io._results._write_image", interrupt)
    assert clusters("z.nii --threshold 9") == 128 + number
    assert not (tmp_path / "out").exists()


def test_demo_reads_the_motor_map_and_says_that_it_is_clipped(capsys):
    # A size cut above every cluster keeps this quick; a benchmark runs the whole demo.
    assert main(["demo", "out", "--cluster-threshold", "3000"]) == 0
    shown = capsys.readouterr().out
    assert "|z| > 3.09" in shown
    assert "clipped at ±7.94" in shown
    assert shown.index("desc-profile") < shown.index("desc-extent")


@pytest.mark.parametrize("arguments", ["--version", "--help", "clusters --help", "group --help"])
def test_help_loads_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "nisel", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "nisel" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "nibabel", "numba", "scipy"}


def test_each_method_gets_a_table_and_all_appear_or_none(capsys, monkeypatch, tmp_path):
    both = "z.nii --fwhm 0 --method extent --method profile"
    assert clusters(both) == 0
    shown = capsys.readouterr().out
    assert 0 < shown.index("Method extent: cluster means in z") < shown.index("Method profile")
    written = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert len([path for path in written if path.name.endswith("clusters.tsv")]) == 2
    assert not (tmp_path / "out/stat-mle_desc-extent_statmap.nii.gz").exists()

    def fail_on_profile(_, path):
        if "profile" in path.name:
            raise OSError("the disk is full")

    monkeypatch.setattr("nisel.io._results._write_image", fail_on_profile)
    assert clusters(f"{both} --threshold 9 --overwrite") == 2
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == written


def test_companions_of_a_map(capsys):
    z = nib.load("z.nii")
    nib.Nifti1Image(3 * z.get_fdata(), z.affine).to_filename("effect.nii")
    nib.Nifti1Image(np.full(z.shape, 9.0), z.affine).to_filename("variance.nii")
    assert clusters("--effect effect.nii --variance variance.nii --acf 0.9 1 2 --min-effect 1") == 0
    assert pd.read_csv(TABLE, sep="\t")["effect_naive"].tolist() == [18, -18]
    assert "given autocorrelation" in capsys.readouterr().out


def test_group_command_equals_the_function(capsys, tmp_path, rng):
    design = pd.DataFrame({"subject": [f"s{k}" for k in range(12)], "arm": ["old", "new"] * 6})
    paths = [f"{name}.nii" for name in design["subject"]]
    for path, arm in zip(paths, design["arm"], strict=True):
        values = rng.standard_normal((5, 5, 5))
        values[2, 2, 1:3] += 9 * (arm == "new")
        nib.Nifti1Image(values, np.eye(4)).to_filename(path)
    design[::-1].to_csv("design.csv", index=False)
    options = "--design design.csv --contrast new-old --variance-groups arm --correction holm"

    assert main(["group", *paths, "-o", "out", *options.split()]) == 0

    expected = nisel.estimate_group_clusters(
        paths, "design.csv", "new-old", variance_groups="arm", correction="holm"
    )
    assert expected.table["naive"][0] == pytest.approx(9, abs=1.5)
    np.testing.assert_allclose(pd.read_csv(TABLE, sep="\t")["cohens_d"], expected.table["cohens_d"])
    sidecar = json.loads((tmp_path / TABLE).with_suffix(".json").read_text())
    assert sidecar["Settings"] == expected.settings
    assert sidecar["estimate"]["Units"] == "contrast"
    assert "the contrast's units" in capsys.readouterr().out


def test_both_functions_have_the_same_defaults():
    lone, group = (
        nisel.estimate_clusters.__kwdefaults__,
        nisel.estimate_group_clusters.__kwdefaults__,
    )
    assert all(lone[name] == group[name] for name in lone.keys() & group.keys())


def test_a_first_run_says_once_why_it_waits(capsys, monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])  # so that nothing is found compiled
    with announcing_compilation():
        for _ in range(2):
            assert kernel(lambda x: x + 1)(1) == 2
    assert capsys.readouterr().err.count("first run") == 1
