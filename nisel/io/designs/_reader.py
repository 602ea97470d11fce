"""The one design reader: from a table and a contrast to a linear model of independent subjects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from nisel.core._linear_model import ContrastFit, LinearModel
from nisel.io.designs._checks import check_model, lone_level_cautions, variance_cautions
from nisel.io.designs._coding import checked, code, with_named_levels
from nisel.io.designs._contrast import MEAN, Effect, as_weights, read_effect, term
from nisel.io.designs._fsl import find_contrast
from nisel.io.designs._levels import level_names
from nisel.io.designs._question import (
    Question,
    Slope,
    ask_by_names,
    ask_by_weights,
    ask_of_subjects,
)
from nisel.io.designs._repeated import Reduction, varying_within
from nisel.io.designs._samples import Samples, read_samples
from nisel.io.designs._sentence import count_words
from nisel.io.designs._sheet import DesignLike, open_sheet
from nisel.io.designs._subjects import subjects_of_matrix
from nisel.io.tables._column_names import find_name


@dataclass(frozen=True, eq=False)
class Design:
    """A model of independent subjects, with settings that say how it was formed.

    `coded` is the design of the samples. If a subject has several, `shares` gives each one's weight
    in the subject's value. Cohen's d is the estimate over `d_scale` times the residual SD.
    """

    model: LinearModel
    coded: pd.DataFrame
    shares: sparse.csr_array | None
    d_scale: float | None
    groups: dict[str, NDArray[np.str_]]  # of the subjects, by the columns that are compared
    other_groups: dict[str, NDArray[np.str_]]  # by the sheet's other factors
    settings: dict[str, Any]
    warnings: list[str]
    text: str | None  # the contrast as it was written, unless that was as weights
    sample_subjects: NDArray[Any]  # each sample's subject
    subjects: NDArray[Any]  # those of the model's rows
    averaged: NDArray[np.bool_]  # the rows whose mean the contrast is, if it is one
    slope: Slope | None  # if the contrast is a slope between subjects
    involves_slope: bool

    @property
    def sample_weights(self) -> NDArray[np.float64]:
        """The weight of each sample in the estimate."""
        return self.model.weights if self.shares is None else self.model.weights @ self.shares

    @property
    def is_difference(self) -> bool:
        """Whether a constant added to every sample would cancel."""
        return bool(abs(self.sample_weights.sum()) < 1e-6 * np.abs(self.sample_weights).sum())

    def of_subjects(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reduce values, sites by samples, to sites by subjects."""
        return values if self.shares is None else values @ self.shares.T

    def fit(
        self, values: NDArray[np.floating], *, to_permute: bool = False
    ) -> tuple[ContrastFit, dict[str, Any], list[str]]:
        """Fit sites by samples. Also return the complete settings and warnings."""
        fit = self.model.fit(self.of_subjects(values))
        squares = np.einsum("ij,ij->j", fit.factors, fit.factors, dtype=np.float64)
        return fit, *self.describe_fit(fit.df, squares, to_permute=to_permute)

    def describe_fit(
        self, df: float, squares: NDArray[np.float64], *, to_permute: bool
    ) -> tuple[dict[str, Any], list[str]]:
        """The complete settings and warnings. `squares` is as for `variance_cautions`."""
        sentence = f"{self.settings['estimand']}, with {round(df, 1):g} degrees of freedom."
        model, groups = self.model, self.groups
        cautions = variance_cautions(model, squares, groups, self.other_groups, to_permute)
        return self.settings | {"estimand": sentence, "df": df}, self.warnings + cautions


def read_design(
    source: DesignLike | None,
    contrast: str | ArrayLike | None,
    *,
    names: Sequence[str],
    noun: str,
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    variance_groups: str | None = None,
    as_given: bool = False,
    alongside: str | None = None,
) -> Design:
    """Form the model of the samples called `names` ("" where unnamed); None is one sample's.

    `noun`, such as "images", is for messages. With `as_given` the table is a finished design
    matrix: its rows stay in order, every column is used, and no intercept is added. The columns
    of the contrast `alongside` stay in the model, whatever the `covariates`.
    """
    sheet = open_sheet(source, len(names), finished=as_given)
    weights = find_contrast(contrast, sheet.fsl_path)
    if weights is None and contrast is not None:
        is_name = isinstance(contrast, str) and find_name(contrast, dict.fromkeys(sheet.table))
        weights = None if is_name else as_weights(contrast)
    text = str(contrast) if weights is None and contrast is not None else None
    needed = [wording for wording in (text, alongside, variance_groups) if isinstance(wording, str)]
    samples = read_samples(
        sheet, names, noun=noun, needed=needed, covariates=covariates, subject=subject,
        by_weights=weights is not None,
    )  # fmt: skip
    centre = covariates is not None or (text or "").strip().casefold() == "mean"
    if weights is not None:
        question = _of_weights(samples, weights, as_given)
    else:
        table = checked(samples.table)
        effect = (
            _default_effect(samples, table, source) if text is None else read_effect(text, table)
        )
        if not (effect and np.isfinite(list(effect.values())).all()):
            raise ValueError(f"The contrast {text!r} needs finite weights, not all 0.")
        table = with_named_levels(table, effect)
        question = ask_by_names(table, effect, centre=centre, as_given=as_given)

    of_samples, subjects = question, samples.subjects
    if subjects is None and subject is None:
        subjects = _subjects_in_columns(question)
    labels = _variance_labels(samples.table, variance_groups, subjects)
    if subjects is not None:
        kept = samples.covariates + [
            name for name in samples.table if find_name(name, {str(variance_groups): None})
        ]
        question = ask_of_subjects(question, subjects, kept, centre=centre, noun=noun)
    reduction = question.reduction
    if labels is not None and reduction is not None:
        labels = labels[reduction.first_samples]
    model = replace(question.model, variance_groups=labels)
    n_used = len(names) if reduction is None else reduction.shares.nnz
    check_model(model, question.coded, f"{len(model.matrix)} {'subjects' if reduction else noun}")

    table, coded = question.coded.table, of_samples.coded
    compared = [name for name in question.named if name in question.coded.levels]
    words = question.words + question.held
    as_coded = coded.describe(of_samples.weights)
    # A factor's bare name would not say which way its levels were subtracted.
    is_clear = text is not None and not find_name(text, coded.levels)
    settings = samples.settings | {
        "n_subjects": len(model.matrix),
        "n_samples": n_used,
        "design_columns": list(coded.terms),
        "intercept_added": coded.intercept_added and source is not None,
        "reference_levels": {name: levels[0] for name, levels in coded.levels.items()},
        "contrast": text if is_clear else as_coded,
        "contrast_coded": as_coded,
        "contrast_weights": of_samples.weights.tolist(),
        "variance_groups": variance_groups,
        "estimand": f"{words}, in {count_words(table[compared], n_used, noun)}",
        "cohens_d": _kind_of_d(question),
    }
    of_each = np.arange(len(names)) if subjects is None else subjects
    return Design(
        model,
        pd.DataFrame(coded.matrix, columns=list(coded.terms)),
        None if reduction is None else reduction.shares,
        question.multiple,
        {
            name: level_names(table[name]).to_numpy(str)
            for name in question.named
            if name in compared or table[name].nunique() == 2
        },
        _factors_of_subjects(samples.factors, subjects, reduction),
        settings,
        samples.warnings + question.warnings + lone_level_cautions(question.coded),
        text=text,
        sample_subjects=of_each,
        subjects=of_each if reduction is None else of_each[reduction.first_samples],
        averaged=question.averaged,
        slope=question.slope,
        involves_slope=of_samples.involves_slope,
    )


def _factors_of_subjects(
    factors: pd.DataFrame, subjects: NDArray[np.str_] | None, reduction: Reduction | None
) -> dict[str, NDArray[np.str_]]:
    if subjects is not None and reduction is not None:
        factors = factors.drop(columns=varying_within(factors, subjects))
        factors = factors.iloc[reduction.first_samples]
    return {name: level_names(factors[name]).to_numpy(str) for name in factors}


def _default_effect(samples: Samples, table: pd.DataFrame, source: object) -> Effect:
    coded = code(table.drop(columns=samples.covariates), {})
    columns = [term for term in coded.terms.values() if term]
    if source is None or not columns:
        return {MEAN: 1.0}
    if len(columns) > 1:
        raise ValueError(
            f"The design has the columns {coded.listed}. Say which effect to estimate with "
            "contrast: a name, an expression such as 'a - b', 'mean', or weights."
        )
    ((name, level),) = columns[0]
    return {columns[0]: 1.0} | ({} if level is None else {term(name, coded.levels[name][0]): -1.0})


def _of_weights(samples: Samples, weights: NDArray[np.float64], as_given: bool) -> Question:
    """Weights may count constant columns and those of the subjects, or leave them out."""
    every, column = samples.every_column, samples.settings["subject"]
    tables = [every.drop(columns=[column], errors="ignore"), samples.table, every]
    for table in tables:
        coded = code(checked(table), {}, add_intercept=not as_given)
        if len(weights) in (n := len(coded.terms), n - coded.intercept_added):
            weights = np.append(weights, np.zeros(n - len(weights)))
            if not (np.isfinite(weights).all() and weights.any()):
                raise ValueError(
                    f"The contrast's weights are {weights.tolist()}. Give finite ones, not all 0."
                )
            return ask_by_weights(coded, weights)
    coded = code(checked(tables[0]), {}, add_intercept=not as_given)
    raise ValueError(
        f"The contrast has {len(weights)} weights, but the design has {len(coded.terms)} columns: "
        f"{coded.listed}. Give one weight for each, or use their names."
    )


def _subjects_in_columns(question: Question) -> NDArray[np.str_] | None:
    """Find subjects that have a column of ones each, if the contrast lies within them."""
    subjects = subjects_of_matrix(question.coded.table.select_dtypes("number").to_numpy())
    if subjects is None:
        return None
    shares = pd.Series(question.model.weights)
    is_within = shares.groupby(subjects).sum().abs().max() < 1e-6 * shares.abs().max()
    return subjects if is_within or not question.model.is_estimable else None


def _variance_labels(
    table: pd.DataFrame, column: str | None, subjects: NDArray[np.str_] | None
) -> NDArray[np.str_] | None:
    if column is None:
        return None
    name = find_name(column, dict.fromkeys(table)) if isinstance(column, str) else None
    if name is None:
        raise ValueError(
            "'variance_groups' must name the column of the design that tells the groups apart, "
            f"one of {', '.join(map(repr, table))}; got {column!r}."
        )
    if subjects is not None and varying_within(table[[name]], subjects):
        raise ValueError(
            f"The column {name!r} varies within subjects, so it cannot form variance groups. Leave "
            "out variance_groups: an analysis within subjects allows for unequal variances."
        )
    return level_names(table[name]).to_numpy(str)


def _kind_of_d(question: Question) -> str | None:
    if question.multiple is None:
        return None
    if question.reduction is None:
        return "the estimate over the residual SD between subjects"
    if question.reduction.is_change:
        return "d_z, the estimate over the SD of the subjects' own differences"
    return "the estimate over the SD of the subjects' own means"
