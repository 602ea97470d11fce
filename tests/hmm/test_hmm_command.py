import json

import numpy as np
import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples
from scipy import stats

from nipype_interfaces import BoundTrack
from nisel.cli import main
from nisel.hmm import bound_track, fdp_bounds
from nisel.io.genome._spans import read_spans

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
DATA = PROJECT / "data"
SCORES = pd.read_csv(DATA / "scores.tsv", sep="\t")


@pytest.fixture
def write(tmp_path):
    def write_table(table, name="in.tsv"):
        table.to_csv(tmp_path / name, sep="\t", index=False)
        return tmp_path / name

    return write_table


def run(source, out, *options):
    assert main(["hmm", str(source), "-o", str(out), *map(str, options)]) == 0
    return pd.read_csv(out / "bounds.tsv", sep="\t", index_col="set")


def test_the_page_runs_and_agrees_with_the_bounds_of_arrays(tmp_path):
    names = run_examples("how-to/hmm.md", tmp_path)
    table = names["result"].table.set_index("set")
    assert table.loc[["inside", "outside", "half"], "n_sites"].tolist() == [40, 50, 80]
    assert table.loc["inside", "upper"] < 0.1
    assert table.loc["outside", "lower"] > 0.9
    half = fdp_bounds(SCORES["z"], np.arange(740, 820), chrom=SCORES["chrom"])
    assert table.loc["half", ["lower", "upper"]].tolist() == [half.lower, half.upper]
    saved = (tmp_path / "out/python/bounds.tsv").read_text()
    scores, genes = (str(tmp_path / "data" / name) for name in ("scores.tsv", "genes.bed"))
    outputs = BoundTrack(source_files=scores, regions_file=genes).run(cwd=tmp_path).outputs
    assert (tmp_path / outputs.table_file).read_text() == saved
    graph = pd.read_csv(tmp_path / "out/hmm/posterior.bedGraph", sep="\t", skiprows=1, header=None)
    assert graph.iloc[130].tolist() == ["chr1", 130_999, 131_000, pytest.approx(1, abs=0.01)]


@pytest.mark.parametrize(
    ("column", "changes"),
    [
        (
            "Coriell.05296",
            [("10", 66_905, 110_000, 1), ("11", 35_416, 39_623, -1), ("23", 10_000, 150_000, 1)],
        ),
        ("Coriell.13330", [("1", 156_678, np.inf, 1), ("4", 177_282, np.inf, -1)]),
    ],
)
def test_finds_the_gains_and_losses_of_the_coriell_lines(shared, column, changes):
    result = bound_track(shared / "data/cn-coriell/coriell.tsv", column=column, n_boot=20)
    sites = result.sites.dropna()
    regions = result.table.query("kind == 'region'")
    for chrom, start, end, sign in changes:
        listed = sites.index[(sites["chrom"] == chrom) & sites["pos"].between(start, end)]
        on_chrom = regions[regions["chrom"] == chrom]
        best = on_chrom.loc[on_chrom["n_sites"].idxmax()]
        assert np.isin(listed, result.sets[best["set"]]).mean() > 0.9
        assert sign * best["mean_score"] > 0.4
        assert best["upper"] < 0.2


def test_order_and_spelling_of_positions_do_not_matter(write):
    shuffled = SCORES.sample(frac=1, random_state=0)
    joined = pd.DataFrame({"site": shuffled["chrom"] + ":" + shuffled["pos"].astype(str)})
    found = bound_track(write(joined.assign(Z=shuffled["z"])), n_boot=20)
    pd.testing.assert_frame_equal(found.table, bound_track(DATA / "scores.tsv", n_boot=20).table)


def test_missing_and_repeated_sites_are_counted(write):
    table = SCORES.copy()
    table.loc[120:124, "z"] = np.nan
    table.loc[131, "pos"] = table.loc[130, "pos"]
    result = bound_track(write(table), method="plugin")
    assert result.sets["region_1"].tolist() == [*range(100, 120), *range(125, 160)]
    assert "5 of 1,200 sites have no score" in result.warnings[0]
    assert "1 rows repeat" in result.warnings[1]


def test_p_values_are_cut_as_given(write):
    p = 2 * stats.norm.sf(SCORES["z"].abs())
    p[[0, 110]] = 1, 0
    result = bound_track(write(SCORES.drop(columns="z").assign(P=p)), n_boot=20)
    assert result.sets["p_value"].tolist() == np.flatnonzero(p < 0.05).tolist()
    assert result.table.set_index("set").loc["viterbi", "upper"] < 0.2


@pytest.mark.parametrize(("contrast", "sign"), [("group", 1), ("a-1 - b", -1)])
def test_two_groups(write, contrast, sign):
    values = np.random.default_rng(0).standard_normal((600, 20))
    values[200:260, 10:] += 2
    matrix = pd.DataFrame(values).add_prefix("s")
    sheet = pd.DataFrame({"sample": matrix.columns, "group": np.repeat(["a-1", "b"], 10)})
    result = bound_track(
        write(SCORES[["chrom", "pos"]].head(600).join(matrix)),
        design=write(sheet[::-1], "sheet.tsv"),
        contrast=contrast,
        method="plugin",
    )
    expected = stats.ranksums(values[:, 10:], values[:, :10], axis=1).statistic
    assert np.allclose(result.sites["score"], sign * expected)
    assert np.isin(np.arange(200, 260), result.sets["viterbi"]).mean() > 0.9


@pytest.mark.parametrize(
    "text",
    [
        "X\t4\t10\ta\n",
        "browser position chr1:1-3\ntrack name=x\nX 4 10 a\n",
        "#chrom\tchromStart\tchromEnd\nX\t4\t10\n",
        "chrom,start,end\nX,4,10\n",
        "region_id\tchrom\tstart\tend\tn_sites\n7\tX\t5\t10\t2\n",
    ],
)
def test_regions_count_from_one(tmp_path, text):
    (tmp_path / "regions").write_text(text)
    spans, _ = read_spans(tmp_path / "regions")
    assert spans[["chrom", "start", "end"]].to_numpy().tolist() == [["X", 5, 10]]


def test_regions_of_nisel_tracks_keep_their_sites(tmp_path):
    groups = ["--design", str(DATA / "samples.csv"), "--contrast", "group"]
    assert main(["tracks", str(DATA / "methylation.tsv"), "-o", str(tmp_path), *groups]) == 0
    regions = tmp_path / "regions.tsv"
    sizes = pd.read_csv(regions, sep="\t")["n_sites"].tolist()
    for path in (regions, tmp_path / "regions.bed"):
        table = bound_track(
            DATA / "methylation.tsv",
            design=DATA / "samples.csv",
            contrast="group",
            regions=path,
            method="plugin",
        ).table
        assert table.query("kind == 'region'")["n_sites"].tolist() == sizes


@pytest.mark.parametrize(
    ("signal", "options", "statement"),
    [(0, [], "pure noise"), (4, [], "nearly singular"), (None, ["--max-iter", 1], "not converge")],
)
def test_an_unidentified_model_gives_no_number(write, tmp_path, capsys, signal, options, statement):
    rng = np.random.default_rng(0)
    z = SCORES["z"] if signal is None else rng.normal(signal * (rng.random(1200) < 0.2))
    out = tmp_path / "out"
    table = run(write(SCORES.assign(z=z)), out, *options)
    for text in (capsys.readouterr().out, (out / "report.html").read_text("utf-8")):
        assert statement in text
        assert "No bounds" in text
    assert statement in json.dumps(json.loads((out / "bounds.json").read_text("utf-8")))
    assert set(table["kind"]) == {"policy"}
    assert table.query("n_sites > 0")["upper"].eq(1).all()
    assert len((out / "posterior.bedGraph").read_text().splitlines()) == 1


def test_an_empty_selection_is_stated(write, tmp_path, capsys):
    regions = write(pd.DataFrame(columns=["region_id", "chrom", "start", "end"]))
    out = tmp_path / "out"
    options = ["--regions", regions, "--selection", "p_value", "--p-threshold", 1e-30]
    assert run(DATA / "scores.tsv", out, *options)["upper"].isna().all()
    assert "No site is selected" in capsys.readouterr().out
    assert "No site is selected" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"a": 1.5, "b": 2.5}, [], "several columns"),
        ({"a": 0.5}, [], "--kind p"),
        ({"p": 2.5}, [], "not their logarithms"),
        ({"z": np.inf}, [], "finite number"),
        ({"z": np.nan}, [], "usable value"),
        ({"z": 1.5}, ["--column", "y"], "no column 'y'"),
        ({"z": 1.5}, ["--contrast", "y"], "both --design and --contrast"),
        ({"z": 1.5}, ["--method", "oracle"], "true model"),
    ],
)
def test_bad_input_names_the_cure(write, tmp_path, capsys, columns, options, message):
    path = write(SCORES[["chrom", "pos"]].assign(**columns))
    assert main(["hmm", str(path), "-o", str(tmp_path / "out"), *options]) == 2
    assert message in capsys.readouterr().err
