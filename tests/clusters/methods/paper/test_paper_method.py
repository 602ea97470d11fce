"""`method="paper"` on maps and subjects."""

import numpy as np
import pandas as pd
import pytest
from fields import blob, image, smooth_noise
from scipy import ndimage
from scipy.spatial.distance import cdist

import nisel
from nisel.cli._main import main
from nisel.core.posterior._model import MapModel
from nisel.core.space._correlation import NUGGET

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")

SHAPE, THRESHOLD = (12, 12, 12), 3.0
FIGURES = ["naive", "estimate", "ci_lower", "ci_upper", "p_value"]
Z = np.random.default_rng(0).uniform(-1, 1, SHAPE)
Z[2:4, 2, 2], Z[3, 3, 2] = (4.0, 4.4), 3.9
Z[9, 9, 9] = -3.1
REGION = Z > THRESHOLD
OUTLINE = ndimage.binary_dilation(REGION, ndimage.generate_binary_structure(3, 2))


def analyse(z=Z, **options):
    options = {"threshold": THRESHOLD, "fwhm": 1.25, "method": "paper"} | options
    return nisel.estimate_clusters(image(z), **options)


@pytest.fixture(scope="module")
def result():
    return analyse()


@pytest.fixture
def no_prior(monkeypatch):
    monkeypatch.setattr(MapModel, "__init__", lambda *_: pytest.fail("used the prior"))


def test_a_row_is_the_region_by_itself(result):
    coords = np.argwhere(OUTLINE)
    cov = (1 - NUGGET) * 0.25 ** (1.6**2 * cdist(coords, coords, "sqeuclidean")) + NUGGET * np.eye(
        len(coords)
    )
    alone = nisel.clusters.estimate_region(
        Z[OUTLINE], cov, coords, REGION[OUTLINE], threshold=THRESHOLD, random_state=1
    )
    row = result.table.iloc[0]
    error = 0.01 + 4 * np.hypot(row["mc_error"], alone.mc_error)
    np.testing.assert_allclose(
        row[FIGURES].to_numpy(float), [getattr(alone, name) for name in FIGURES], atol=error
    )
    assert alone.converged
    np.testing.assert_allclose(result.mle_img.get_fdata()[REGION], alone.mle, atol=0.05 + error)
    assert row["mle"] == row["estimate"]


def test_the_map_beyond_the_boundary_has_no_say(result, rng):
    other = np.where(OUTLINE, Z, 1.5 + 0.3 * rng.standard_normal(SHAPE))
    other[8, 8, 8] = 4
    row = analyse(other).table.iloc[0]
    assert row[FIGURES].tolist() == result.table.iloc[0][FIGURES].tolist()


def test_negating_the_map_mirrors_the_table_on_any_number_of_workers(result):
    table, mirrored = (t.sort_values("x") for t in (result.table, analyse(-Z, n_jobs=2).table))
    np.testing.assert_array_equal(
        table[["estimate", "ci_lower", "p_value"]] * [-1, -1, 1],
        mirrored[["estimate", "ci_upper", "p_value"]],
    )


def test_widened_limits_and_a_margin_follow_the_same_profile():
    table = analyse(sampler="ep").table
    assert table["fcr_lower"].notna().tolist() == [True, False]
    wider = analyse(sampler="ep", level=0.975, min_effect=table["ci_lower"][0]).table
    assert wider["ci_lower"][0] == pytest.approx(table["fcr_lower"][0])
    assert wider["p_min_effect"][0] == pytest.approx(0.05, abs=1e-3)


def test_an_effect_map_is_scaled_without_the_prior(no_prior):
    table = analyse(df=200, effect_img=image(7 * Z), sampler="ep").table
    np.testing.assert_allclose(
        table["effect_ci_lower"] / table["effect_naive"], table["ci_lower"] / table["naive"]
    )


def test_subjects_get_the_contrasts_units_and_d_without_the_prior(no_prior, rng):
    values = np.array([smooth_noise(SHAPE, 1.5, rng) + blob(SHAPE, 2, 1) for _ in range(20)])
    result = nisel.estimate_group_clusters(
        [image(10 * subject) for subject in values], threshold=5, method="paper", sampler="ep"
    )
    row, cluster = result.table.iloc[0], result.labels_img.get_fdata() == 1
    assert row["naive"] == pytest.approx(10 * values[:, cluster].mean(), rel=1e-4)
    assert row["ci_lower"] < 10 * blob(SHAPE, 2, 1)[cluster].mean() < row["ci_upper"]
    sd = 10 * values[:, cluster].std(axis=0, ddof=1).mean()
    assert row["cohens_d"] == pytest.approx(row["estimate"] / sd, rel=1e-4)


def test_clusters_too_large_get_a_note(rng):
    z = rng.uniform(-1, 1, (22, 22, 22))
    z[:13, :13, :13] += 5
    z[14:, 14:, 14:] += 5
    table = analyse(z, sampler="ep").table
    assert table["note"].str.contains("voxels with the boundary are more than").all()
    assert table["estimate"].isna().all()
    assert table["p_value"].isna().tolist() == [True, False]


def test_the_command_reports_rows_without_an_estimate_or_a_limit(tmp_path, capsys):
    z = Z.copy()
    z[9, 9, 9] = 3.15
    image(z).to_filename(tmp_path / "z.nii")
    flags = "--threshold 3 --fwhm 3 --one-sided --method paper --sampler ep"
    assert not main(["clusters", str(tmp_path / "z.nii"), "-o", str(tmp_path), *flags.split()])
    table = pd.read_csv(next(tmp_path.glob("*paper_clusters.tsv")), sep="\t")
    assert table["estimate"].isna().any()
    assert np.isinf(table["ci_upper"]).any()
    assert "It gave no estimate for" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "default method" not in capsys.readouterr().out


def test_the_command_names_its_default_method(tmp_path, capsys):
    image(Z).to_filename(tmp_path / "z.nii")
    assert not main(["clusters", str(tmp_path / "z.nii"), "-o", str(tmp_path), "--fwhm", "2"])
    assert "default method, profile; --method posterior measures best" in capsys.readouterr().out
