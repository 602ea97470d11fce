"""However a table was saved, each command finds the same numbers in it."""

import gzip

import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples

from nisel.cli import main
from nisel.hmm.bounding._from_files import bound_track
from nisel.io.genome._spans import read_spans
from nisel.rcc._from_files import intervals_from_file
from nisel.rows._from_files import select_file_rows
from nisel.tracks._from_files import estimate_from_files

ANALYSES = {
    "effects.tsv": lambda path: estimate_from_files([path], correlation_length=700).table,
    "gwas.tsv": lambda path: intervals_from_file(str(path), top=5, n_boot=100).table,
    "eqtl.tsv": lambda path: select_file_rows(path).table,
    "scores.tsv": lambda path: bound_track([path], method="plugin").table,
}


def tsv(table):
    return table.to_csv(sep="\t", index=False)


SAVERS = {
    "BOM and CRLF": lambda table: tsv(table).replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda table: tsv(table).encode("utf-16"),
    "decimal commas": lambda table: table.to_csv(sep=";", decimal=",", index=False).encode(),
    "gzip": lambda table: gzip.compress(tsv(table).encode()),
    "title": lambda table: ("Results, second batch\n\n" + tsv(table)).encode(),
    "#CHROM": lambda table: ("##source=x\n#" + tsv(table.rename(columns=str.upper))).encode(),
    "empty rows": lambda table: (tsv(table) + "\n" + "\t".join(["NA"] * table.shape[1])).encode(),
    "shuffled": lambda table: tsv(table.sample(frac=1, random_state=0)).encode(),
}


@pytest.fixture(scope="module", params=ANALYSES)
def clean(request):
    def analyse(path):
        numbers = ANALYSES[request.param](path).select_dtypes("float")
        assert numbers.size
        return numbers.sort_values(list(numbers), ignore_index=True)

    path = PROJECT / "data" / request.param
    return pd.read_csv(path, sep="\t"), analyse, analyse(path)


@pytest.mark.parametrize("kind", [*SAVERS, "xlsx"])
def test_the_way_of_saving_does_not_matter(clean, kind, tmp_path):
    table, analyse, expected = clean
    path = tmp_path / ("t.xlsx" if kind == "xlsx" else "t.txt")
    if kind == "xlsx":
        table.to_excel(path, index=False)
    else:
        path.write_bytes(SAVERS[kind](table))
    found = analyse(path)
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("se", ["0", "inf", "-1"])
@pytest.mark.parametrize("command", [["rcc"], ["tracks", "--correlation-length", "9"]])
def test_an_impossible_standard_error_is_named_by_row(command, se, tmp_path, capsys):
    table = pd.read_csv(PROJECT / "data" / "effects.tsv", sep="\t", dtype=str)
    table.loc[6, "se"] = se
    (tmp_path / "t.tsv").write_text(tsv(table))
    status = main([*command, str(tmp_path / "t.tsv"), "-o", str(tmp_path / "out")])
    assert status == (
        2 if se == "-1" else 0
    )  # a fit that failed is left out; a wrong column is not
    assert "row 7" in "".join(capsys.readouterr()).lower()


def test_a_guessed_code_page_gets_a_plain_warning(tmp_path, capsys):
    text = (PROJECT / "data" / "eqtl.tsv").read_text().replace("snp300", "ген")
    (tmp_path / "t.tsv").write_bytes(text.encode("cp1251"))
    assert main(["rows", str(tmp_path / "t.tsv"), "-o", str(tmp_path / "out"), "-q"]) == 0
    assert capsys.readouterr().out.count("is not UTF-8") == 1


@pytest.mark.filterwarnings("error")
def test_bed_names_warn_only_if_guessed(tmp_path):
    path = tmp_path / "t.bed"
    path.write_bytes("chr1\t1\t9\tgène\n".encode("cp1252"))
    with pytest.warns(UnicodeWarning, match="Windows-1252"):
        assert read_spans(path)[0]["name"][0] == "gène"
    path.write_bytes("chr1\t1\t9\tgène\n".encode())
    assert read_spans(path)[0]["name"][0] == "gène"


def test_the_examples_of_the_page_run(tmp_path):
    run_examples("how-to/maps.md", tmp_path)
    assert (tmp_path / "out" / "report.html").exists()
