import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from nipype_interfaces import SelectRows
from nisel import ResultWarning
from nisel.cli import main
from nisel.core._multiplicity import adjust
from nisel.rows import select_file_rows, select_rows, select_voxels
from nisel.rows._cuts import select

pytestmark = pytest.mark.filterwarnings("error::nisel.ResultWarning")
PAPER_CUT = 0.05 / 7_732_750


def reference(shared, name):
    return pd.read_csv(
        shared / "reference/rows" / f"{name}.tsv",
        sep="\t",
        float_precision="round_trip",
        index_col=0,
    )


@pytest.mark.parametrize(("combiner", "name"), [("fisher", "p_two_sided"), ("pearson", "p_left")])
@pytest.mark.parametrize("scale", ["p", "log"])
def test_matches_psat(shared, combiner, name, scale):
    p, psat = reference(shared, name), reference(shared, f"psat_{combiner}")
    values = p if scale == "p" else np.log(p)
    result = select_rows(values, combiner=combiner, threshold=1e-4, scale=scale)
    assert_array_equal(result.selected, psat["selected"])
    assert_allclose(result.global_p, psat["global_p_upper_tail"].clip(upper=1), rtol=1e-8)
    assert_allclose(result.global_p, psat["global_p"].clip(upper=1), rtol=0, atol=1e-12)
    assert_allclose(result.conditional_p, psat[p.columns][result.selected], rtol=1e-8)


def test_matches_the_papers_tables(shared):
    psat, printed = reference(shared, "table1_psat"), reference(shared, "table1_printed")
    left = psat["p_left"].to_numpy().reshape(3, 17)
    result = select_rows(left, combiner="pearson", threshold=PAPER_CUT)
    assert_allclose(result.table["p_value"], psat["psat_conditional"], rtol=1e-6)
    assert_allclose(result.table["p_value"], printed["p_conditional"], rtol=0.01)
    assert_allclose(result.table["p_adjusted"], printed["p_bh_adjusted"], rtol=0.01)
    assert result.discoveries.sum(axis=1).tolist() == [0, 6, 15]

    p = reference(shared, "table2_printed").iloc[:, :4].T
    alone = select_rows(p / 2, combiner="pearson", threshold=PAPER_CUT)
    assert_allclose(alone.conditional_p, p)
    assert alone.discoveries[3].sum() == 14
    best = select_rows(p / 2, combiner="pearson", threshold=PAPER_CUT, groups=["gene"] * 4).table
    assert set(best["name"]) == {"p_rs351260"}
    assert best["discovery"].sum() == 9


@pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
@pytest.mark.parametrize("combiner", ["fisher", "pearson", "stouffer", "minp"])
@pytest.mark.parametrize("scale", ["p", "z"])
def test_matches_brute_force(combiner, scale):
    p = np.array([0.002, np.nan, 0.04, 0.3, 0.6])
    grid = (np.arange(100_000) + 0.5) / 100_000
    convert = stats.norm.ppf if scale == "z" else np.asarray
    options = {"combiner": combiner, "threshold": 0.06, "scale": scale}
    ours = select_rows([convert(p)], **options).conditional_p[0]
    fold = (lambda u: np.minimum(u, 1 - u)) if scale == "z" or combiner == "pearson" else np.asarray
    assert np.isnan(ours[1])
    for j in 0, 2, 3, 4:
        trial = np.tile(p, (grid.size, 1))
        trial[:, j] = grid
        inside = grid[select_rows(convert(trial), **options).selected]
        assert ours[j] == pytest.approx(np.mean(fold(inside) <= fold(p[j])), abs=2e-3)


@pytest.mark.parametrize("name", ["fisher", "stouffer"])
def test_scipys_combiners_as_custom_functions(rng, name):
    p = rng.random((100, 4)) ** 3
    custom = select_rows(p, combiner=lambda p: stats.combine_pvalues(p, name, axis=1).pvalue)
    ours = select_rows(p, combiner=name)
    assert ours.selected.sum() > 5
    assert_allclose(ours.global_p, custom.global_p, rtol=1e-9)
    assert_allclose(ours.conditional_p, custom.conditional_p, rtol=1e-8)


@pytest.mark.parametrize("rule", ["bonferroni", "holm", "bh"])
def test_each_cut_is_where_its_row_stops_being_selected(rng, rule):
    for p in rng.random((60, 6)) ** 3 / 8:
        chosen, cuts = select(p, 6, rule, 0.05)
        assert_array_equal(chosen, adjust(p, rule) <= 0.05)
        rows = np.flatnonzero(chosen)
        for row, cut in zip(rows, np.broadcast_to(cuts, rows.shape), strict=True):
            for factor in 0.999, 1.001:
                moved = np.where(np.arange(6) == row, factor * cut, p)
                assert (adjust(moved, rule)[row] <= 0.05) == (factor < 1)


@pytest.mark.parametrize("combiner", ["fisher", "pearson", "stouffer"])
def test_selected_null_rows_give_uniform_p_values(rng, combiner):
    result = select_rows(rng.random((100_000, 5)), combiner=combiner, threshold=0.02)
    assert stats.kstest(result.conditional_p[:, 0], "uniform").pvalue > 0.001


def test_far_tails_and_empty_rows():
    result = select_rows([[60, np.nan], [np.nan, np.nan]], scale="z", threshold=1e-8)
    expected = -(stats.norm.logsf(60) + np.log(2)) / np.log(10)
    assert_allclose(result.table["global_neglog10_p"], [expected])
    assert result.settings["n_tested"] == 1
    with pytest.warns(ResultWarning, match="exactly 0"):
        assert_allclose(select_rows([[0, 0.3]]).conditional_p, [[0, 0.3]], atol=1e-300)


def test_warns_of_dependent_columns(shared, rng):
    with pytest.warns(ResultWarning, match="independent"):
        select_rows(rng.normal(size=(900, 6)) + rng.normal(size=(900, 1)), scale="z")
    z = pd.read_csv(shared / "data/eqtl-gtex/gtex_z.tsv", sep="\t", index_col=0)
    for values, scale in (z, "z"), (2 * stats.norm.sf(abs(z)), "p"):
        with pytest.warns(ResultWarning, match="independent"):
            select_rows(values, scale=scale)


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        ([[0.1, 0.2], [0.5, 1.5]], {}, "Row 2, column '2' holds 1.5"),
        ([[-0.1, -0.2]], {}, "Row 1, column '1'"),
        ([0.1], {}, "shape"),
        ([[np.nan]], {}, "missing"),
        ([[0.1]], {"threshold": 0.1, "selection": "bh"}, "not both"),
        ([[0.99]], {"combiner": lambda p: 1 - p[:, 0]}, "never falls"),
    ],
)
def test_bad_input(p, options, message):
    with pytest.raises(ValueError, match=message):
        select_rows(p, **options)


@pytest.mark.parametrize("selection", ["bonferroni", "holm", "bh"])
def test_chunks_change_nothing(monkeypatch, selection):
    monkeypatch.setattr("nisel.io.tables._reader._CELLS_A_CHUNK", 170)
    path = PROJECT / "data/eqtl.tsv"
    whole = pd.read_csv(path, sep="\t", index_col=0)
    pd.testing.assert_frame_equal(
        select_file_rows(path, group_column="gene", selection=selection).table,
        select_rows(whole.iloc[:, 1:], groups=whole["gene"], selection=selection).table,
    )


def test_command_with_nothing_selected_or_a_bad_cell(tmp_path, capsys):
    path = tmp_path / "p.csv"
    path.write_text("id,a,b\nx,0.5,0.4\ny,0.2,0.9\n")
    assert main(["rows", str(path), "-o", str(tmp_path / "none"), "--selection", "holm"]) == 0
    assert pd.read_csv(tmp_path / "none/rows.tsv", sep="\t").empty
    path.write_text("id,a,b\nx,0.5,0.4\ny,0.2,<0.01\n")
    assert main(["rows", str(path), "-o", str(tmp_path / "bad")]) == 2
    assert "Row 2, column 'b'" in capsys.readouterr().err


def test_images_put_each_study_in_its_place(rng):
    z = rng.standard_normal((8, 9, 10, 3))
    z[1, 2, 3] = 8, 0.1, -8
    result = select_voxels(nib.Nifti1Image(z, np.diag([-2.0, 2, 2, 1])), threshold=1e-8)
    assert np.argwhere(result.images["discoveries"].dataobj).tolist() == [
        [1, 2, 3, 0],
        [1, 2, 3, 2],
    ]
    expected = stats.combine_pvalues(2 * stats.norm.sf(abs(z)), axis=3).pvalue
    assert_allclose(result.images["global_p"].dataobj, expected)
    assert result.table.loc[0, ["x", "y", "z"]].tolist() == [-2, 4, 6]


@pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
def test_the_docs_examples(tmp_path):
    names = run_examples("how-to/rows.md", tmp_path)
    node = SelectRows(source_files=str(tmp_path / "data/eqtl.tsv"), threshold=1e-4)
    assert len(pd.read_csv(node.run(cwd=tmp_path).outputs.table_file, sep="\t")) == len(
        names["result"].table
    )
    assert nib.load(tmp_path / "voxels/discoveries.nii.gz").shape[3] == 20
