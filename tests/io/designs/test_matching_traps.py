"""Designs whose rows or levels are easily mistaken."""

import numpy as np
import pandas as pd
import pytest

from nisel import ResultWarning
from nisel.hmm import wilcoxon_scores
from nisel.io.designs._reader import read_design
from nisel.io.genome._samples import read_groups
from nisel.rows import select_rows
from nisel.tracks import estimate_regions
from nisel.tracks._from_files import estimate_from_files

K = np.arange(1, 13)
AGE = np.sqrt(K) + 0.1
ORDER = np.random.default_rng(0).permutation(12)
NAMES = [f"S{k:02}" for k in K]
VALUES = pd.DataFrame(np.random.default_rng(1).normal(0, 0.01, (4, 12)), columns=NAMES)
SITES = pd.DataFrame({"chrom": "1", "pos": [1, 2, 3, 4]})


@pytest.fixture
def save(tmp_path):
    def save_table(table, name="design.csv"):
        pd.DataFrame(table).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save_table


def shuffled(**columns):
    return pd.DataFrame(columns | {"age": AGE}).iloc[ORDER]


def design(table, contrast="age", names=NAMES, **options):
    return read_design(table, contrast, names=names, noun="images", **options)


@pytest.mark.parametrize(
    ("key", "cells", "pattern"),
    [
        *[(key, K, "sub-{:02}.nii") for key in ("patient", "eid", "PTID", "SubjectNum", "mri_id")],
        ("codigo", [f"{k:03}" for k in K], "{}"),
        ("codigo", K + 100, "sub-{}.nii"),
        ("sample", [f"1.{k}" for k in K], "{}"),
    ],
)
def test_numbers_name_the_samples(save, key, cells, pattern):
    path, names = save(shuffled(**{key: cells})), list(map(pattern.format, cells))
    made = design(path, names=names)
    np.testing.assert_allclose(made.model.matrix, np.c_[AGE, np.ones(12)])
    assert made.settings["rows_matched_by"] == key


@pytest.mark.parametrize(("contrast", "n_warnings"), [("rank", 0), ("age", 1)])
def test_a_covariate_from_1_to_n_is_no_key(contrast, n_warnings):
    table = shuffled(rank=K)
    made = design(table, contrast)
    np.testing.assert_array_equal(made.model.matrix[:, :2], table)
    assert ["'rank' enters the model" in text for text in made.warnings] == [True] * n_warnings


def test_a_covariate_in_the_names_stays_in_the_model():
    made = design(shuffled(dose=K * 50), names=[f"dose{k * 50}.nii" for k in K])
    np.testing.assert_array_equal(made.model.matrix[:, :2], np.c_[K * 50, AGE])


def test_an_identifier_is_never_a_slope(save):
    path = save(shuffled(eid=K + 5000, weight=K + 60))
    assert ["'eid' holds identifiers" in text for text in design(path).warnings] == [True]
    assert list(design(path).coded) == ["weight", "age", "intercept"]
    assert "site_id[3 vs 1]" in design(shuffled(site_id=K % 3 + 1)).coded
    assert not design(path, covariates=[]).warnings


@pytest.mark.parametrize("headings", [("Sentrix_ID", "Sentrix_Position"), ("Slide", "Array")])
def test_barcodes(save, headings):
    parts = 5723646052 + K // 6, [f"R0{k % 6 + 1}C01" for k in K]
    path = save(shuffled(Sample_Name=K, **dict(zip(headings, parts, strict=True))))
    names = [f"{slide}_{place}" for slide, place in zip(*parts, strict=True)]
    np.testing.assert_allclose(design(path, names=names, covariates=[]).coded["age"], AGE)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.assign(ses="a").set_index(["ses", "id"]),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.assign(notes=np.nan),
    ],
)
def test_other_kinds_of_dataframe(change):
    made = design(change(shuffled(id=NAMES, sex=K % 2)))
    np.testing.assert_allclose(made.model.matrix, np.c_[K % 2, AGE, np.ones(12)])


def test_a_covariate_of_huge_whole_numbers():
    np.testing.assert_array_equal(design({"x": K * 1e20}, "x").model.matrix[:, 0], K * 1e20)


def test_weights_never_skip_an_empty_column():
    with pytest.raises(ValueError, match="'notes' is missing"):
        design({"notes": [np.nan] * 12, "age": AGE}, [0, 1])


def test_both_commands_order_levels_alike(save):
    matrix = save(SITES.join(VALUES), "matrix.csv")
    path = save({"sample": NAMES, "group": ["control", "Tumour"] * 6})
    assert design(path, "group").settings["contrast"] == "group[Tumour vs control]"
    assert read_groups([matrix], path, "group", manifest=None).names == ["Tumour", "control"]
    path = save({"sample": NAMES, "group": ["AA", "aa", "b"] * 4})
    assert read_groups([matrix], path, "AA - aa", manifest=None).names == ["AA", "aa"]
    with pytest.raises(ValueError, match="nearly the same"):
        read_groups([matrix], path, "aa - b", manifest=None)


def test_annotation_and_gaps_are_blamed_rightly(save):
    def run(sheet, **extra):
        matrix = save(SITES.join(VALUES).assign(**extra), "matrix.csv")
        return estimate_from_files([matrix], design=save(sheet), contrast="age")

    sheet = shuffled(sample=NAMES)
    np.testing.assert_allclose(run(sheet, gene=np.nan).values, VALUES)
    with pytest.raises(ValueError, match=r"'score'.*--exclude"):
        run(sheet, score=5)
    with pytest.raises(ValueError, match="first in row 3"):
        run(sheet.assign(age=sheet["age"].mask(K == 3)))


def test_labels_in_another_order_are_said():
    sheet, numbered = shuffled(), VALUES.set_axis(sorted(ORDER), axis=1)
    calls = {
        "sites": lambda: estimate_regions(VALUES, SITES[::-1], sheet, "age"),
        "design_matrix": lambda: estimate_regions(numbered, SITES, sheet, "age"),
        "groups": lambda: select_rows(VALUES.abs(), groups=SITES["pos"][::-1]),
    }
    for name, call in calls.items():
        with pytest.warns(ResultWarning, match=f"'{name}' has the labels"):
            assert any("another order" in text for text in call().warnings)


def test_wilcoxon_takes_nullable_frames():
    values = VALUES.mask(VALUES > 0.01)
    nullable = values.convert_dtypes()
    np.testing.assert_array_equal(
        wilcoxon_scores(nullable.iloc[:, :6], nullable.iloc[:, 6:]),
        wilcoxon_scores(values.to_numpy()[:, :6], values.to_numpy()[:, 6:]),
    )
