import bz2
import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from nisel.io.tables import _reader as _table_reader
from nisel.io.tables._reader import read_chunks, read_table

TSV = "name\tdose\tn\nrené\t0.5\t1200\nb\t-1.25\t3\nc\t2e-05\t4\nd\t7.0\t5\n"
EXPECTED = pd.DataFrame(
    {"name": ["rené", "b", "c", "d"], "dose": [0.5, -1.25, 2e-5, 7], "n": [1200, 3, 4, 5]}
)
CSV = TSV.replace("\t", ",")


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, role="table", **options)

    return read_content


KINDS = {
    "tabs": TSV,
    "commas": CSV,
    "semicolons": TSV.replace("\t", ";").replace(".", ","),
    "decimal commas": TSV.replace(".", ","),
    "spaces": "  " + TSV.replace("\t", "   "),
    "spaces and decimal commas": TSV.replace("\t", " ").replace(".", ","),
    "padding": CSV.replace(",", " , ").replace("\n", "\xa0\n"),
    "quoted": '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1],
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(TSV.encode(), mtime=0),
    "bzip2": bz2.compress(TSV.encode()),
    **{name: TSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "title": "Doses, by name\n\n" + CSV,
    "padded title": "Doses,,\n,,\n" + CSV,
    "comments": "# a, b, c\n##x=1\n" + CSV + "# the end\n",
    "commented header": "##source\n#" + TSV,
    "hint": "sep=,\n" + CSV,
    "empty rows": CSV.replace("\nb", "\n\n,,\nb") + ",,\n",
    "empty columns": "," + CSV.replace("\n", ",\n,")[:-1],
    "repeated header": CSV.replace("\nc", "\nname,dose,n\nc"),
    "typeset": TSV.replace("-1", "\N{MINUS SIGN}1").replace("1200", "1,200"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_files_read_alike(read, kind):
    pd.testing.assert_frame_equal(read(KINDS[kind]), EXPECTED, check_dtype=False)


def test_workbooks_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"About": ["Doses"]}).to_excel(book, sheet_name="cover", index=False)
        EXPECTED.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
    EXPECTED.to_parquet(tmp_path / "t.parquet")
    for name in ("t.xlsx", "t.parquet"):
        pd.testing.assert_frame_equal(read_table(tmp_path / name, role="table"), EXPECTED)
    with pd.ExcelWriter(tmp_path / "t.xlsx", mode="a") as book:
        EXPECTED.to_excel(book, sheet_name="more")
    with pytest.raises(ValueError, match="'data', 'more'"):
        read_table(tmp_path / "t.xlsx", role="table")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 2.5\n3 4\n", {"column_1": [1, 3], "column_2": [2.5, 4]}),
        ("x\n1,5\n-2,25\n3\n", {"x": [1.5, -2.25, 3]}),
        ("g\nlow dose\nhigh dose\nlow dose\n", {"g": ["low dose", "high dose", "low dose"]}),
        ("a\nb\na\nb\n", {"column_1": ["a", "b", "a", "b"]}),
        ('"x"\n"1" 0.5\n"2" 7\n', {"unnamed_1": [1, 2], "x": [0.5, 7]}),
        (
            "a,101,102\nb,0.5,0.2\nc,0.1,0.3\n",
            {"a": ["b", "c"], "101": [0.5, 0.1], "102": [0.2, 0.3]},
        ),
        ("track type=bedGraph\nchr1\t5\nchr1\t9\n", {"column_1": ["chr1"] * 2, "column_2": [5, 9]}),
        ("a\tb\n1,234\t1\n5,678\t2\n", {"a": ["1,234", "5,678"], "b": [1, 2]}),
    ],
)
def test_layouts(read, content, expected):
    assert read(content).to_dict("list") == expected


@pytest.mark.parametrize("mark", ["NA", "n/a", ".", "#NA", "", " NA "])
def test_missing_cells(read, mark):
    table = read(f"a,b\n{mark},x\n2,{mark}\n3,none\n")
    assert table.isna().to_numpy().tolist() == [[True, False], [False, True], [False, False]]
    assert table["a"].sum() == 5


def test_a_single_column_keeps_its_missing_cells(read):
    assert read("x\n1\nNA\n\n3\n")["x"].isna().tolist() == [False, True, False]


def test_chunks_do_not_change_the_table(read, monkeypatch, tmp_path):
    content = "chrom,pos,id\n" + "".join(f"{c},{k},0{k}\n" for k, c in enumerate("1111222X"))
    whole = read(content, is_text=lambda name: name == "id")
    monkeypatch.setattr(_table_reader, "_CELLS_A_CHUNK", 9)
    pd.testing.assert_frame_equal(read(content, is_text=lambda name: name == "id"), whole)
    assert whole.iloc[0].tolist() == ["1", 0, "00"]
    chunks = read_chunks(tmp_path / "table.txt", role="table")
    assert [chunk.index.tolist() for chunk in chunks] == [[0, 1, 2], [3, 4, 5], [6, 7]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,a\n1,2\n", "several columns named 'a'"),
        (CSV + "e,1,2,3\n", "row 5"),
        (CSV + "e,1,2,3,4,5\n", "row 5|line 5"),
        (TSV.replace("\t", " ") + "e 1\n", "row 5"),
        (np.arange(99.0).tobytes(), "not text"),
        (gzip.compress(TSV.encode(), mtime=0)[:-12], "ended before"),
    ],
)
def test_bad_files_are_named(read, content, message):
    with pytest.raises((ValueError, OSError), match=f"table.txt.*({message})"):
        read(content)


def test_a_real_matrix_with_a_sample_twice(shared):
    path = shared / "data/meth-450k-chrX/meth.txt.gz"
    table = read_table(path, role="matrix", number_repeats=True)
    assert table.shape == (10_340, 25)
    assert table["GSM1235839"].equals(table["GSM1235839 (2)"])


def test_other_archives_and_absent_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CSV)
    with pytest.raises(ValueError, match="zip archive"):
        read_table(tmp_path / "t.zip", role="table")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        read_table(tmp_path / "absent.csv", role="table")
