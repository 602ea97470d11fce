"""The results of DESeq2, limma and edgeR, in the layouts that R writes."""

import numpy as np
import pytest
from scipy import stats

from nisel.io.genome._estimates import read_estimates

EFFECTS, SE = np.array([0.1, -0.5, 0.9, -1.5, 0.3]), np.array([0.2, 0.25, 0.3, 0.3, 0.5])
Z, ONES = EFFECTS / SE, np.ones(5)
P = 2 * stats.norm.sf(np.abs(Z))
DESEQ2 = {"baseMean": ONES, "log2FoldChange": EFFECTS, "lfcSE": SE, "stat": Z, "pvalue": P}
LIMMA = {"logFC": EFFECTS, "AveExpr": ONES, "t": Z, "P.Value": P, "adj.P.Val": P, "B": -ONES}
EXACT = {"logFC": EFFECTS, "logCPM": ONES, "PValue": P, "FDR": P}
RESULTS = {
    "DESeq2": DESEQ2,
    "limma": LIMMA,
    "limma with errors": LIMMA | {"SE": SE},
    "exactTest": EXACT,
    "glmLRT": EXACT | {"LR": Z**2},
    "glmQLFTest": EXACT | {"F": Z**2},
}
# The separator, the quote, the cell above the row names, and a missing value.
LAYOUTS = {
    "write.csv": (",", '"', [""], "NA"),
    "write.table": (" ", '"', [], "NA"),
    "write.table with tabs and blanks": ("\t", "", [], ""),
}
NAMES = ["TP53", "MYC", "HLA-A", "ENSG1.10", "Ab1"]


def read(tmp_path, columns, layout="write.csv", names=NAMES):
    separator, quote, corner, missing = LAYOUTS[layout]
    lines = [[f"{quote}{name}{quote}" for name in [*corner, *columns]]]
    for name, *cells in zip(names, *columns.values(), strict=True):
        lines.append([f"{quote}{name}{quote}", *(missing if x != x else str(x) for x in cells)])
    (path := tmp_path / "genes").write_text("".join(separator.join(x) + "\n" for x in lines))
    rows, _, warnings = read_estimates(path, {})
    return rows, " ".join(warnings)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("program", RESULTS)
def test_genes_effects_and_errors_are_read(tmp_path, program, layout):
    rows, warnings = read(tmp_path, RESULTS[program], layout)
    assert rows["id"].tolist() == NAMES
    assert rows["estimate"].to_numpy() == pytest.approx(EFFECTS)
    assert rows["se"].to_numpy() == pytest.approx(SE)
    assert "degrees of freedom" not in warnings


@pytest.mark.parametrize("layout", LAYOUTS)
def test_genes_that_deseq2_did_not_test_are_left_out(tmp_path, layout):
    columns = {name: np.where(np.arange(5) == 1, np.nan, x) for name, x in DESEQ2.items()}
    columns["baseMean"][1], columns["pvalue"][3] = 0, np.nan
    rows, warnings = read(tmp_path, columns, layout)
    assert rows["id"].tolist() == ["TP53", "HLA-A", "Ab1"]
    assert "1 genes, first row 4, have an estimate but no pvalue" in warnings
    assert "1 rows lack" in warnings


def test_numbers_name_genes_unless_they_count_the_rows(tmp_path):
    entrez = ["7157", "007", "3105", "1", "25"]
    assert read(tmp_path, DESEQ2, names=entrez)[0]["id"].tolist() == entrez
    assert "id" not in read(tmp_path, DESEQ2, names=[2, 1, 3, 4, 5])[0]
    assert read(tmp_path, {"row": NAMES} | DESEQ2, names=range(1, 6))[0]["id"].tolist() == NAMES


def test_a_name_like_a_number_does_not_hide_the_row_names(tmp_path):
    names = ["2310009E13", *(f"g{k}" for k in range(24))]
    columns = {name: np.tile(column, 5) for name, column in DESEQ2.items()}
    assert read(tmp_path, columns, "write.table", names)[0]["id"].tolist() == names


def test_a_tab_after_every_line_does_not_hide_the_row_names(tmp_path):
    (path := tmp_path / "genes").write_text("logFC\tt\t\nTP53\t1.0\t4\t\nMYC\t0.5\t1\t\n")
    rows = read_estimates(path, {})[0]
    assert dict(zip(rows["id"], rows["se"], strict=True)) == {"TP53": 0.25, "MYC": 0.5}


def test_a_p_value_of_0_keeps_its_gene_at_the_top(tmp_path):
    rows = read(tmp_path, EXACT | {"PValue": [0, *P[1:]]})[0]
    assert 37 < rows["estimate"][0] / rows["se"][0] < 39


def test_shrunk_estimates_and_few_degrees_of_freedom_are_warned_of(tmp_path):
    shrunk = {name: column for name, column in DESEQ2.items() if name != "stat"}
    assert "lfcShrink" in read(tmp_path, shrunk)[1]
    assert not read(tmp_path, DESEQ2)[1]
    few = LIMMA | {"P.Value": 2 * stats.t.sf(np.abs(Z), 6)}
    assert "few degrees of freedom: row 4 is 5 standard errors" in read(tmp_path, few)[1]


@pytest.mark.parametrize(
    ("columns", "cure"),
    [
        (LIMMA | {"t": np.sign(Z) * (np.abs(EFFECTS) - 0.5).clip(0) / SE}, "not treat"),
        (EXACT | {"unshrunk.logFC": EFFECTS}, "from exactTest"),
        ({"logFC.a": Z, "logFC.b": Z, "logCPM": ONES, "LR": Z**2, "PValue": P}, "one coefficient"),
        ({"x": Z, "y": Z, "AveExpr": ONES, "F": Z**2, "P.Value": P}, "one coefficient"),
    ],
)
def test_tests_that_imply_no_standard_error_are_refused(tmp_path, columns, cure):
    with pytest.raises(ValueError, match=cure):
        read(tmp_path, columns)
