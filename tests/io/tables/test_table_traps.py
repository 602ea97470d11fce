"""Tables that are easily misread, each with the value that it must give."""

import numpy as np
import pandas as pd
import pytest

from nisel.io.genome._browser_tracks import write_bedgraph
from nisel.io.genome._estimates import read_estimates
from nisel.io.genome._positions import read_located
from nisel.io.genome._ready_track import read_ready_track
from nisel.io.genome._scores import read_scores
from nisel.io.genome._spans import read_spans
from nisel.io.genome._tracks import read_track
from nisel.io.tables._matrix import read_matrix
from nisel.io.tables._reader import distinct_names, read_table


@pytest.fixture
def write(tmp_path):
    def write_text(text):
        (tmp_path / "t.txt").write_text(text)
        return tmp_path / "t.txt"

    return write_text


def matrix(path, columns=None, group=None):
    return next(read_matrix(path, columns=columns, name_column=None, group_column=group))


def scores(path, kind=None):
    return read_scores(path, column=None, kind=kind, manifest=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("b;v\n25,962;1.2\n3,100;1.2\n", {"b": [25.962, 3.1], "v": [1.2, 1.2]}),
        ("b;v\n25,962;1\n3,100;2\n1.5;3\n", {"b": [25.962, 3.1, 1.5], "v": [1, 2, 3]}),
        ("n;v\n1,200;0.5\n950;1.5\n", {"n": [1200, 950], "v": [0.5, 1.5]}),
        ("My study\nid\tg\na\tx\nb\tx\n", {"id": ["a", "b"], "g": ["x", "x"]}),
        ("id g\na\tx\nb\ty\nc\tx\n", {"id": list("abc"), "g": list("xyx")}),
        (
            "[Header]\nBy,X\nOn,today\n[Data]\nid,g,s\n" + "a,x,m\n" * 6,
            {"id": ["a"] * 6, "g": ["x"] * 6, "s": ["m"] * 6},
        ),
        ("x\ty\n5\t1\t2\n8\t3\t4\n", {"unnamed_1": [5, 8], "x": [1, 3], "y": [2, 4]}),
        ("snp 0 0.5\na 0.1 0.2\nb 1 0.3\n", {"snp": ["a", "b"], "0": [0.1, 1], "0.5": [0.2, 0.3]}),
        ('n,note\n1,"a, b\nc"\n2,d\n', {"n": [1, 2], "note": ["a, b\nc", "d"]}),
    ],
)
def test_layouts(write, text, expected):
    assert read_table(write(text), role="table").to_dict("list") == expected


@pytest.mark.parametrize("mark", "\t, ")
@pytest.mark.parametrize("rows", ['"b|2|x\nc"|3|y', '"b|2|x\nc|3|y\nd"|4|z', 'b|2|"x\nc|3|y"'])
def test_stray_quotes_are_refused(write, mark, rows):
    text = f"id|n|s\na|1|w\n{rows}\ne|5|v\nf|6|u\n".replace("|", mark)
    with pytest.raises(ValueError, match="row 2 of its data opens a quote"):
        read_table(write(text), role="table")


def test_numbers_stored_as_text_in_parquet(tmp_path):
    pd.DataFrame({"snp": ["007", "8"], "a": ["0.5", "NA"]}).to_parquet(tmp_path / "t.parquet")
    numbers, labels = matrix(tmp_path / "t.parquet")
    np.testing.assert_array_equal(numbers["a"], [0.5, np.nan])
    assert list(labels["name"]) == ["007", "8"]


def test_numbered_names_are_distinct():
    assert distinct_names(["a", "a", "a (2)"], number_repeats=True) == ["a", "a (3)", "a (2)"]


@pytest.mark.parametrize("name", ["base_pair_location", "GENPOS", "MAPINFO", "seqnames", "BP"])
def test_positions_are_not_tests(write, name):
    assert list(matrix(write(f"snp,{name},a\nx,12,0.1\ny,3,0.2\n"))[0]) == ["a"]


def test_tests_may_be_named_like_positions(write):
    path = write("snp,BP,start,end\nx,0.1,1.5,-2.5\ny,0.4,2.5,1\n")
    assert list(matrix(path)[0]) == ["BP", "end"]


def test_large_whole_numbers_are_tests_only_if_named(write):
    path = write("snp,Gene,N,a\nx,g,5000,0.1\ny,g,4000,0.2\n")
    with pytest.raises(ValueError, match=r"'N' .* large whole numbers"):
        matrix(path)
    for columns, expected in [("A", ["a"]), (pd.Index(["n", "a"]), ["N", "a"])]:
        numbers, labels = matrix(path, columns, "GENE")
        assert (list(numbers), list(labels["group"])) == (expected, ["g", "g"])


def test_a_study_of_mostly_dashes_is_not_dropped(write):
    with pytest.raises(ValueError, match="Row 1, column 'b'"):
        matrix(write("snp,strand,a,b\n" + "x,-,0.1,-\n" * 5 + "y,+,0.1,0.2\nz,+,0.1,0.3\n"))


@pytest.mark.parametrize("term", ["ADD", "HET"])
def test_every_reader_knows_plink(write, term):
    rows = "".join(f"1 {k} {term} 2 0.1 0.5\n1 {k} AGE 9 0.1 0.01\n" for k in (5, 6))
    path = write("#CHROM POS TEST OR LOG(OR)_SE P\n" + rows)
    track = read_ready_track(path, estimate=None, se=None, manifest=None)
    np.testing.assert_allclose(track.values, [[np.log(2), 0.1]] * 2)
    np.testing.assert_allclose(read_estimates(path, {})[0]["estimate"], [np.log(2)] * 2)
    assert list(scores(path)[0].values["P"]) == [0.5, 0.5]


def test_a_ratio_with_negative_values_is_used_as_it_is(write):
    path = write("pos,HR,se\n1,-2,1\n2,3,1\n")
    track = read_ready_track(path, estimate="HR", se=None, manifest=None)
    assert list(track.values["HR"]) == [-2, 3]
    assert "no logarithm" in track.warnings[0]


def test_empty_columns_are_passed_over(write):
    path = write("pos,beta,odds_ratio,se,z,p\n1,NA,2,1,NA,0.1\n2,NA,1,1,NA,0.2\n")
    np.testing.assert_allclose(read_estimates(path, {})[0]["estimate"], [np.log(2), 0])
    assert scores(path)[1] == "p"


@pytest.mark.parametrize(("last", "n_rows"), [("3", 2), ("1.5", 2), ("7", 3)])
def test_a_row_of_totals(write, last, n_rows):
    rows, _, warnings = read_estimates(write(f"id,b,se\nx,1,1\ny,2,1\nTotal,{last},2\n"), {})
    assert len(rows) == n_rows
    assert "'Total'" in warnings[0]


def test_names_stay_as_written(write):
    path = write("Code,Block,b,se,position\n0180,1.1,1,1,chr1:5\n0007,1.10,2,1,chr2:9\n")
    rows = read_estimates(path, {"id": "code", "block": "block"})[0]
    assert rows[["id", "block", "chrom", "pos"]].to_numpy().tolist() == [
        ["0180", "1.1", "chr1", 5],
        ["0007", "1.10", "chr2", 9],
    ]


@pytest.mark.parametrize("pos", ["inf", "1e30"])
def test_an_impossible_position_is_named_and_stops_nothing(write, pos):
    rows, _, (warning,) = read_estimates(write(f"bp,b,se\n1,1,1\n{pos},2,1\n"), {})
    assert rows["pos"].isna().tolist() == [False, True]
    assert "'bp'" in warning
    assert "row 2" in warning


@pytest.mark.parametrize(
    "text",
    [
        "chrom,start,end,name\nchr1,4,9,007\nchr1,9,12,1.10\n",
        "chr1,4,9,007\nchr1,9,12,1.10\n",
        "5\tchr1\t4\t9\t007\n8\tchr1\t9\t12\t1.10\n",
    ],
)
def test_regions(write, text):
    spans = read_spans(write(text))[0]
    assert spans.to_numpy().tolist() == [["007", "chr1", 5, 9], ["1.10", "chr1", 10, 12]]


@pytest.mark.parametrize(
    "text",
    [
        "chr_name,pos,z\nchr1,5,0.5\nchr2,9,1.5\n",
        "id,z\nchr1:5:A:T,0.5\nchr2:9_G_C,1.5\n",
        "chrom,position,z\nchr1,chr1:5,0.5\nchr2,chr2:9,1.5\n",
        "browser hide all\nchr1 4 5 0.5\nchr2 8 9 1.5\n",
        "# made by tool v1\nchr1 4 5 0.5\nchr2 8 9 1.5\n",
    ],
)
def test_positions(write, text):
    track = read_track(write(text))
    assert track.sites.to_numpy().tolist() == [["chr1", 5], ["chr2", 9]]
    assert track.values.to_numpy().tolist() == [[0.5], [1.5]]
    assert not track.warnings


@pytest.mark.parametrize(
    ("name", "cells", "is_said"),
    [("chr_hg19", "12", True), ("LG", "12", True), ("ref", ["chr1"] * 2, True), ("n", "11", False)],
)
def test_an_unknown_column_of_chromosomes_is_said(write, name, cells, is_said):
    rows = "".join(f"{cell},{pos},0.5\n" for cell in cells for pos in range(1, 9))
    warnings = read_located(write(f"{name},pos,z\n{rows}"), role="table").warnings
    assert [repr(name) in warning for warning in warnings] == [True] * is_said


def test_messages_count_the_rows_that_were_left_out(write):
    with pytest.raises(ValueError, match=r"Row 3 .* 'oops'"):
        scores(write("chrom,pos,z\nNA,1,0.5\n1,2,0.5\n1,3,oops\n"))


@pytest.mark.parametrize(
    ("cells", "kind", "values"),
    [((2, 400), "neglog10", [2, 400]), ((-2, -3), "neglog10", [2, 3]), ((-2, 3), "score", [-2, 3])],
)
def test_logarithms_of_p(write, cells, kind, values):
    track, found = scores(write("pos,LOG10P\n1,{}\n2,{}\n".format(*cells)))
    assert (found, list(track.values["LOG10P"])) == (kind, values)


@pytest.mark.parametrize("read", [read_track, read_spans, matrix, lambda t: read_estimates(t, {})])
def test_a_dataframe_is_not_a_path(read):
    with pytest.raises(ValueError, match="path of a file; got DataFrame"):
        read(pd.DataFrame({"a": [1]}))


def test_a_chromosome_is_never_a_formula(tmp_path):
    spans = pd.DataFrame({"chrom": ["=1+1"], "start": [1], "end": [2]})
    write_bedgraph(spans, tmp_path / "t", title="t", values=[3])
    assert (tmp_path / "t").read_text().splitlines()[1] == "'=1+1\t0\t2\t3"
