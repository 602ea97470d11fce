import json

import numpy as np
import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples

from nipype_interfaces import EstimateRegions
from nisel.cli import main

DATA = PROJECT / "data"
MODEL = ["--design", str(DATA / "samples.csv"), "--contrast", "group"]


def run(out, *options):
    return main(["tracks", str(DATA / "methylation.tsv"), "-o", str(out), *options])


def test_docs_examples_agree_with_each_other(tmp_path):
    namespace = run_examples("how-to/tracks.md", tmp_path)
    expected = namespace["result"].table
    values, design = (str(tmp_path / "data" / name) for name in ("methylation.tsv", "samples.csv"))
    node = EstimateRegions(
        values_files=values, design_file=design, contrast="group", method="posterior"
    )
    (work := tmp_path / "work").mkdir()
    for path in (tmp_path / "out/regions.tsv", node.run(cwd=work).outputs.table_file):
        np.testing.assert_allclose(pd.read_csv(path, sep="\t")["estimate"], expected["estimate"])


def test_naive_effect_is_the_difference_of_means_over_the_bed_interval(tmp_path, capsys):
    assert run(tmp_path, *MODEL, "--covariates") == 0
    assert "age (not among the covariates)" in capsys.readouterr().out
    matrix = pd.read_csv(DATA / "methylation.tsv", sep="\t")
    difference = matrix.iloc[:, 3::2].mean(axis=1) - matrix.iloc[:, 2::2].mean(axis=1)
    bed = pd.read_csv(tmp_path / "regions.bed", sep="\t", skiprows=1, header=None)
    naive = [
        difference[(matrix["chrom"] == chrom) & matrix["pos"].between(start + 1, end)].mean()
        for chrom, start, end in bed[[0, 1, 2]].to_numpy()
    ]
    assert len(naive) >= 3
    np.testing.assert_allclose(pd.read_csv(tmp_path / "regions.tsv", sep="\t")["naive"], naive)
    assert run(tmp_path, *MODEL) == 2
    assert "already exists" in capsys.readouterr().err


def test_no_region_is_a_normal_result(tmp_path):
    assert run(tmp_path, *MODEL, "--threshold", "0.9") == 0
    assert pd.read_csv(tmp_path / "regions.tsv", sep="\t").empty
    assert "No region passes" in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "regions.json").read_text())["Settings"]["threshold"] == 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give --design and --contrast"),
        (["--contrast", "group"], "needs the sample sheet"),
        ([*MODEL, "--correlation-length", "5"], "is for a ready track"),
        ([*MODEL, "--covariates", "height"], "'height' is not a column"),
        ([*MODEL, "--exclude", "S99"], "Cannot exclude 'S99'"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, capsys, options, message):
    assert run(tmp_path / "out", *options) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_real_methylation_runs_as_it_is(shared, tmp_path, capsys):
    folder = shared / "data" / "meth-450k-chrX"
    model = ["--design", str(folder / "covs.csv"), "--contrast", "gender", "--threshold", "0.5"]
    assert main(["tracks", str(folder / "meth.txt.gz"), "-o", str(tmp_path), *model]) == 0
    printed = capsys.readouterr().out
    assert "gender[M vs F], age, intercept" in printed
    assert "plate (identifier)" in printed
    assert "GSM1235839" in printed
