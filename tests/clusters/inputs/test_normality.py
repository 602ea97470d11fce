"""Warnings that a subjects' t map may be far from Student's."""

import numpy as np
import pandas as pd
import pytest
from fields import image
from readings import read_group

from nisel.clusters.inputs._normality import effective_df, heavy_tail_cautions
from nisel.clusters.options._checked import ClusterOptions


def said(values, design=None, **given):
    reading = read_group(image(values), ClusterOptions(), design_matrix=design, **given)
    return " ".join(reading.provenance.warnings)


@pytest.mark.parametrize(("draw", "kurtosis"), [("normal", 3), ("laplace", 6)])
def test_effective_df_follows_the_kurtosis(rng, draw, kurtosis):
    values = getattr(rng, draw)(size=(500, 1000))
    directions = values / np.linalg.norm(values, axis=1, keepdims=True)
    assert effective_df(directions) == pytest.approx(2 * 1000 / (kurtosis - 1), rel=0.03)


def test_heavy_tails(rng):
    shape, design = (8, 8, 8, 60), pd.DataFrame({"age": np.arange(60) / 2})
    assert "Mask out" in said(rng.random(shape) < 0.05, design)
    assert "logarithm" in said(rng.standard_cauchy(shape), design)
    assert said(rng.standard_t(6, shape), design) == ""


def test_one_subject_with_most_of_the_weight(rng):
    dose = rng.normal(size=20)
    dose[4] = 30
    share = (dose[4] - dose.mean()) ** 2 / (20 * dose.var())
    warning = said(rng.normal(size=(6, 6, 6, 20)), pd.DataFrame({"dose": dose}))
    assert f"image no. 5, has {share:.0%} of the contrast's squared weight" in warning
    assert "image no. 1," in said(
        rng.normal(size=(6, 6, 6, 20)), pd.DataFrame({"g": [*"a", *"b" * 19]})
    )


@pytest.mark.parametrize("n", [5, 6, 8, 12])
def test_ordinary_small_designs_are_quiet(rng, n):
    values = rng.normal(size=(6, 6, 6, n))
    designs = [None, pd.DataFrame({"g": [*"aa", *"b" * (n - 2)]})]
    designs += [pd.DataFrame({"age": rng.normal(40, 10, n)}) for _ in range(20)]
    assert not any("may not hold" in said(values, design) for design in designs)


def test_heavy_tails_do_not_matter_among_very_many(rng):
    for n_subjects, n_cautions in [(600, 1), (20_000, 0)]:
        values = rng.exponential(size=(50, n_subjects)) - 1  # a quarter of the df
        directions = values / np.linalg.norm(values, axis=1, keepdims=True)
        assert len(heavy_tail_cautions(directions, n_subjects - 1, sparse=False)) == n_cautions
