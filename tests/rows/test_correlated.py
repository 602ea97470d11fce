"""Row tests with a `correlation`, and the warning without one."""

import json
import pickle

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from nipype_interfaces import SelectRows
from nisel import ResultWarning
from nisel.cli import main
from nisel.rows import select_file_rows, select_rows, select_voxels

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
TESTS = [
    {"combiner": combiner, "two_sided": two_sided, "scale": "z"}
    for combiner in ("fisher", "stouffer", "minp", "pearson")
    for two_sided in (True, False)
    if two_sided or combiner != "pearson"
]
UNEVEN = np.array(
    [[1, 0.6, 0.3, -0.2], [0.6, 1, 0.5, 0.1], [0.3, 0.5, 1, -0.3], [-0.2, 0.1, -0.3, 1]]
)


def even(n_columns, rho):
    return rho + (1 - rho) * np.eye(n_columns)


def noise(rng, n_rows, correlation):
    return rng.standard_normal((n_rows, len(correlation))) @ np.linalg.cholesky(correlation).T


@pytest.fixture
def table(rng):
    z = pd.DataFrame(noise(rng, 600, UNEVEN), columns=["liver", "lung", "-skin", "blood"])
    z.iloc[:20, :2] += 5
    return z.set_axis(pd.Index([f"rs{k}" for k in range(len(z))], name="snp"))


@pytest.mark.parametrize("options", TESTS)
@pytest.mark.parametrize("selection", ["bonferroni", "holm", "bh"])
def test_the_identity_changes_nothing(rng, options, selection):
    z = rng.normal(size=(200, 5)) * rng.choice([1, 3, 15], (200, 1))
    z[rng.random(z.shape) < 0.2] = z[7] = np.nan
    options = options | {"selection": selection, "groups": np.arange(200) // 3}
    plain, given = (select_rows(z, correlation=each, **options) for each in (None, np.eye(5)))
    assert plain.selected.sum() > 20
    pd.testing.assert_frame_equal(given.table, plain.table, rtol=1e-7, atol=1e-300)


@pytest.mark.parametrize("options", TESTS)
@pytest.mark.parametrize("row", [[2.9, 0.4, 2.2, 1.0], [-1.0, 2.5, np.nan, 3.0]])
def test_matches_brute_force(options, row):
    """Move one score over its quantiles, with what is independent of it fixed, and count."""
    z, scores = np.array(row), stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    options = options | {"correlation": UNEVEN}
    cut = 1.7 * select_rows([z], threshold=1e-9, **options).global_p[0]
    ours = select_rows([z], threshold=cut, **options).conditional_p[0]
    assert_array_equal(np.isnan(ours), np.isnan(z))
    fold = np.abs if options["two_sided"] else np.asarray
    for j in np.flatnonzero(~np.isnan(z)):
        # A wider normal, weighted back, resolves the tails.
        wide = 2 * scores
        trials = z + np.outer(wide - z[j], UNEVEN[j])
        selected = select_rows(trials, threshold=1e-300, **options).global_p <= cut
        weights = np.exp(-1.5 * scores**2) * selected
        assert ours[j] == pytest.approx(np.average(fold(wide) >= fold(z[j]), weights=weights), 0.02)


@pytest.mark.parametrize("options", TESTS)
def test_simulated_nulls_are_uniform(rng, options):
    z = noise(rng, 30_000, UNEVEN)
    z[::3, 2] = np.nan
    null = select_rows(z, correlation=UNEVEN, threshold=0.03, **options)
    assert not null.warnings
    assert null.selected.mean() == pytest.approx(0.03, rel=0.12)
    assert stats.kstest(null.conditional_p[:, 1], "uniform").pvalue > 0.001
    beside_signal = select_rows(
        np.add(z, [2, 0, 0, 1]), correlation=UNEVEN, threshold=0.003, **options
    )
    assert stats.kstest(beside_signal.conditional_p[:, 1], "uniform").pvalue > 0.001


def test_a_one_sided_test_says_when_the_other_sign_selects():
    options = {"scale": "z", "two_sided": False, "correlation": even(5, 0.6)}
    with pytest.warns(ResultWarning, match="1 selected rows show nothing"):
        result = select_rows([[-12, 0, 0, 0, 0], [6, 5, 0, 0, 0]], **options)
    assert result.discoveries.sum(axis=1).tolist() == [0, 2]
    assert not select_rows([[-12, 0, 0, 0, 0]], combiner="stouffer", **options).selected.any()


def test_stouffers_test_has_its_closed_form_under_an_even_correlation():
    z = np.array([9.0, 8, 11, 7, 10])
    result = select_rows([z], scale="z", combiner="stouffer", correlation=even(5, 0.3))
    assert_allclose(result.global_p, 2 * stats.norm.sf(z.sum() / np.sqrt(even(5, 0.3).sum())))


@pytest.mark.parametrize("correlation", [UNEVEN, "auto"])
def test_p_values_with_a_sign_give_what_z_scores_give(table, correlation):
    for values, as_p, as_z in [
        (stats.norm.cdf(table), {"combiner": "pearson"}, {"combiner": "pearson"}),
        (stats.norm.sf(table), {"two_sided": False}, {"two_sided": False}),
        (stats.norm.logsf(table), {"two_sided": False, "scale": "log"}, {"two_sided": False}),
    ]:
        expected = select_rows(table, scale="z", correlation=correlation, **as_z).conditional_p
        assert len(expected) > 10
        ours = select_rows(values, correlation=correlation, **as_p).conditional_p
        assert_allclose(ours, expected, rtol=1e-3)


def test_weak_dependence_of_many_columns_is_named_and_cured(rng):
    z, options = noise(rng, 20_000, even(44, 0.08)), {"scale": "z", "combiner": "pearson"}
    with pytest.warns(ResultWarning, match="independent.*--correlation auto"):
        assert select_rows(z, **options).selected.sum() > 100
    cured = select_rows(z, correlation="auto", **options)
    assert not cured.warnings
    assert cured.selected.sum() <= 2
    assert np.mean(cured.global_p <= 0.01) == pytest.approx(0.01, rel=0.25)
    assert_allclose(cured.correlation, even(44, 0.08), atol=0.03)


@pytest.mark.parametrize(("sd", "missing"), [(1, 0), (1.15, 0), (1, 0.2)])
@pytest.mark.parametrize("n_with_signal", [4, 12])
def test_shared_signal_stays_out_of_the_estimate(rng, sd, missing, n_with_signal):
    truth = linalg.block_diag(even(8, 0.5), UNEVEN)
    z = sd * noise(rng, 8000, truth)
    z[:2400, :n_with_signal] += 4
    z[-300:] = 0
    z[rng.random(z.shape) < missing] = np.nan
    result = select_rows(z, scale="z", correlation="auto", threshold=1e-300)
    assert_allclose(result.correlation, truth, atol=0.1)
    assert_allclose(result.null_sd, sd, rtol=0.08)
    assert np.mean(result.global_p[2400:-300] <= 0.05) == pytest.approx(0.045, abs=0.015)
    assert result.settings["null_share"] == pytest.approx(0.7, abs=0.08)


def test_few_rows_for_many_columns_do_not_inflate_the_tail(rng):
    truth = even(40, 0.3)
    fit = select_rows(noise(rng, 250, truth), scale="z", correlation="auto")
    used = fit.correlation.assign(null_sd=fit.null_sd)
    fresh = select_rows(noise(rng, 10_000, truth), scale="z", correlation=used, threshold=1e-300)
    assert 0.001 < np.mean(fresh.global_p <= 0.01) < 0.013


def test_gtex_is_calibrated_in_held_out_quiet_rows(shared):
    z = pd.read_csv(shared / "data/eqtl-gtex/gtex_z.tsv", sep="\t", index_col=0)
    with pytest.warns(ResultWarning, match="look null"):
        fit = select_rows(z[::2], scale="z", correlation="auto")
    assert 0.05 < np.median(fit.correlation) < 0.3  # over all rows it is 0.64
    assert fit.selected.sum() > 80
    held_out, judged, tested = z[1::2], z.columns[::2], z.columns[1::2]
    is_quiet = held_out.abs().idxmax(axis=1).isin(judged) & (
        held_out[judged].abs().median(axis=1) < 0.8
    )
    quiet, used = held_out.loc[is_quiet, tested], fit.correlation.assign(null_sd=fit.null_sd)
    options = {"scale": "z", "combiner": "pearson", "threshold": 0.05}
    assert len(quiet) > 40
    assert select_rows(quiet, correlation=used, **options).selected.mean() <= 0.05


@pytest.mark.parametrize(("n_rows", "n_columns"), [(40, 5), (100, 44), (5000, 5), (5000, 30)])
@pytest.mark.parametrize("share", [0, 0.3])
def test_independent_columns_raise_no_warning(rng, n_rows, n_columns, share):
    z = rng.standard_normal((n_rows, n_columns))
    z[: int(share * n_rows)] += 3 * rng.standard_normal((int(share * n_rows), 1))
    assert not select_rows(z, scale="z", combiner="pearson").warnings
    assert not select_rows(2 * stats.norm.sf(abs(z))).warnings


def test_the_same_signal_in_every_row_raises_no_warning(rng):
    assert not select_rows(rng.normal([3, 3, 3, 0, 0], size=(2000, 5)), scale="z").warnings


def test_two_sided_p_values_of_dependent_columns_are_warned_of(rng):
    with pytest.warns(ResultWarning, match="independent"):
        select_rows(2 * stats.norm.sf(abs(noise(rng, 8000, even(5, 0.3)))))


def test_the_warning_goes_by_the_test_and_its_cut(rng):
    z = noise(rng, 20_000, even(44, 0.01))
    with pytest.warns(ResultWarning, match="independent"):
        select_rows(z, scale="z", combiner="stouffer")
    assert not select_rows(z, scale="z", combiner="stouffer", threshold=0.3).warnings
    assert not select_rows(z, scale="z").warnings  # Fisher's test, without signs, hardly moves


@pytest.mark.parametrize(("truth", "given"), [(0.4, 0.1), (0.1, 0.4)])
def test_a_wrong_matrix_is_warned_of(rng, truth, given):
    with pytest.warns(ResultWarning, match="Check the matrix"):
        select_rows(noise(rng, 3000, even(10, truth)), scale="z", correlation=even(10, given))


def test_every_form_of_a_matrix_gives_the_same(table, tmp_path):
    named = pd.DataFrame(UNEVEN, table.columns, table.columns)
    shuffled = named.iloc[[2, 0, 3, 1], [3, 1, 0, 2]]
    wider = named.assign(bone=0.0).T.assign(bone=[0, 0, 0, 0, 1.0])
    shuffled.to_csv(tmp_path / "named.csv")
    named.iloc[::-1, ::-1].to_csv(tmp_path / "header.tsv", sep="\t", index=False)
    pd.DataFrame(UNEVEN).to_csv(tmp_path / "numbered.csv")
    pd.DataFrame(UNEVEN).to_csv(tmp_path / "numbered_header.csv", index=False)
    np.savetxt(tmp_path / "bare.txt", UNEVEN)
    expected = select_rows(table, scale="z", correlation=UNEVEN).conditional_p
    for form in UNEVEN.tolist(), pd.DataFrame(UNEVEN), shuffled, wider, *tmp_path.iterdir():
        assert_allclose(select_rows(table, scale="z", correlation=form).conditional_p, expected)
    assert_allclose(select_rows(table.values, scale="z", correlation=named).conditional_p, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": np.eye(3)}, r"shape \(3, 3\), for 4 columns"),
        ({"correlation": 0.3}, "shape"),
        ({"correlation": 2 * np.eye(4)}, "not a correlation"),
        ({"correlation": np.full((4, 4), np.nan)}, "not a correlation"),
        ({"correlation": 0.5 * np.eye(4)}, "diagonal"),
        ({"correlation": np.tril(UNEVEN)}, "mirror"),
        ({"correlation": even(4, -0.5)}, "not positive definite"),
        ({"correlation": linalg.block_diag(1, even(2, 1), 1)}, "singular.*'lung' and '-skin'"),
        ({"correlation": pd.DataFrame(UNEVEN, columns=list("abcd"))}, "'liver' does not match"),
        ({"correlation": "auto", "scale": "p"}, "two-sided p-values.*--scale z"),
        ({"correlation": "auto", "scale": "p", "two_sided": False}, "Row 1.*not a p-value"),
        ({"correlation": UNEVEN, "combiner": np.min}, "function"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ValueError, match=message):
        select_rows(table, **{"scale": "z"} | options)


def test_tables_from_which_nothing_can_be_estimated(table):
    for values, message in [
        (table[:60], "at least 100 rows"),
        (table.assign(copy=table["lung"]), "singular.*'lung' and 'copy'"),
        (table.assign(flat=0.0), "'flat' is constant"),
        (table * np.nan, "at least 100 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            select_rows(values, scale="z", correlation="auto")


def test_order_and_chunks_change_nothing(table, tmp_path, monkeypatch):
    options = {"scale": "z", "correlation": "auto"}
    turned = select_rows(-table.iloc[:, ::-1], **options)
    assert_allclose(turned.global_p, select_rows(table, **options).global_p, rtol=1e-6)
    monkeypatch.setattr("nisel.io.tables._reader._CELLS_A_CHUNK", 170)
    monkeypatch.setattr("nisel.rows._screen._ROWS_TO_ESTIMATE", 400)
    table.to_csv(tmp_path / "z.csv")
    pd.testing.assert_frame_equal(
        select_file_rows(tmp_path / "z.csv", **options).table, select_rows(table, **options).table
    )


def test_the_saved_matrix_gives_the_same_result_again(table, tmp_path):
    (table * 1.1).to_csv(tmp_path / "z.csv")
    command = ["rows", str(tmp_path / "z.csv"), "--scale", "z", "-o", str(tmp_path), "--overwrite"]
    assert main([*command, "--correlation", "auto"]) == 0
    assert json.loads((tmp_path / "rows.json").read_text())["Settings"]["correlation"] == "auto"
    assert "estimated from the null rows" in next(tmp_path.glob("*.html")).read_text()
    (folder := tmp_path / "node").mkdir()
    inputs = {"source_files": tmp_path / "z.csv", "scale": "z"}
    for given in {"correlation": "auto"}, {"correlation_file": tmp_path / "rows_correlation.tsv"}:
        outputs = SelectRows(**inputs, **given).run(cwd=folder).outputs
        pd.testing.assert_frame_equal(
            pd.read_table(outputs.table_file), pd.read_table(tmp_path / "rows.tsv")
        )
        assert pd.read_table(outputs.correlation_file)["null_sd"].min() > 1
    assert main([*command, "--correlation", "Auto"]) == 2
    assert main(command) == 0
    assert not (tmp_path / "rows_correlation.tsv").exists()


def test_maps_with_unequal_masks_and_an_empty_one(rng):
    z = np.column_stack([noise(rng, 12**3, UNEVEN), np.zeros(12**3)]).reshape(12, 12, 12, 5)
    z[:3, ..., 1] = 0
    z[5, 5, 5, 2] = 9
    with pytest.warns(ResultWarning, match="no data"):
        result = select_voxels(nib.Nifti1Image(z, np.eye(4)), df=np.inf, correlation="auto")
    assert_allclose(result.correlation, linalg.block_diag(UNEVEN, 1), atol=0.1)
    assert np.argwhere(result.images["selected"].dataobj).tolist() == [[5, 5, 5]]
    assert pickle.loads(pickle.dumps(result)).discoveries[0, 2]
