"""Persons as the packages spell them."""

import numpy as np
import pandas as pd
import pytest

from nisel.io.designs._reader import read_design

AGES = np.random.default_rng(0).uniform(50, 80, 12).round(1)
GROUPS = ["ad", "hc"] * 6


def design(source, contrast, names, **options):
    return read_design(source, contrast, names=names, noun="images", **options)


@pytest.mark.parametrize(
    "name",
    [
        "smwp1rsub-{:02}_ses-{}.nii",
        "swrsubj{}_run{}.nii",
        "swp{}_run{}.nii",
        "A{0}_{1}.long.A{0}/surf/lh.mgh",
    ],
)
def test_a_subject_is_found_behind_a_prefix(name):
    names = [name.format(k, visit) for k in range(12) for visit in (1, 2)]
    assert design(None, None, names).settings["n_subjects"] == 12


@pytest.mark.parametrize("label", ["sub-{:02}", "AB{}"])
def test_rows_are_matched_behind_a_prefix(label):
    labels = [label.format(k) for k in range(12)]
    names = [f"smwp1r{text}_T1w.nii" for text in labels[::-1]]
    read = design(pd.DataFrame({"participant_id": labels, "age": AGES}), "age", names)
    assert (read.coded["age"].tolist(), read.warnings) == (AGES[::-1].tolist(), [])


def test_freesurfers_base_is_the_person():
    table = pd.DataFrame({"fsid-base": [f"AB_{k}" for k in range(12)], "age": AGES, "dx": GROUPS})
    table = pd.concat([table] * 2, ignore_index=True)
    assert design(table, "ad - hc", [""] * 24).settings["n_subjects"] == 12
    (caution,) = design(table[["age", "dx"]], "ad - hc", [""] * 24).warnings
    assert "'age' recurs" in caution


def test_fsgd(tmp_path):
    lines = ["GroupDescriptorFile 1", "Class ad plus blue", "CLASS hc", "Variables Age", "#Input x"]
    lines += [f"Input s{k} {GROUPS[k]}\t{AGES[k]}" for k in range(12)]
    (file := tmp_path / "a.fsgd").write_text("\r\n".join(lines))
    read = design(file, "hc - ad", [""] * 12)
    np.testing.assert_allclose(read.model.matrix, np.c_[[0, 1] * 6, AGES, np.ones(12)])
    assert read.model.contrast.tolist() == [1, 0, 0]
    file.write_text("\n".join([*lines, "Input s12 AD 70"]))
    with pytest.raises(ValueError, match=r"FSGD.*'Input s12 AD 70'"):
        design(file, "Age", [""] * 13)


def test_conditions_that_no_design_gives():
    names = [f"sub-{k}_{condition}.nii" for k in range(8) for condition in ("heat", "warmth")]
    with pytest.raises(ValueError, match=r"columns file, subject and condition.*sub-01_cond-heat"):
        design(None, "heat - warmth", names)
    table = {"file": names, "subject": np.repeat(range(8), 2), "condition": ["heat", "warmth"] * 8}
    renamed = [name.replace("_", "_cond-") for name in names]
    for read in (design(table, "heat - warmth", names), design(None, "heat - warmth", renamed)):
        np.testing.assert_allclose(read.sample_weights, np.tile([1, -1], 8) / 8)
