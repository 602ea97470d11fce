"""The columns of the region table, in order."""

from nisel.io._table_writer import Column, inference_columns

_EFFECT = "those of the values"
_AREA = "those of the values, times sites"

COLUMNS = {
    "region_id": Column("int64", "The region's number, from 1, in the order of the genome."),
    "chrom": Column("str", "Chromosome, named as in the input."),
    "start": Column(
        "int64", "Position of the first site, as given; from BED files, counted from 1."
    ),
    "end": Column("int64", "Position of the last site, as given; from BED files, counted from 1."),
    "n_sites": Column("int64", "Size of the region.", "sites"),
    "naive": Column("float64", "Mean over the region, not corrected for selection.", _EFFECT),
    "estimate": Column("float64", "Mean effect over the region, corrected for selection.", _EFFECT),
    **inference_columns(_EFFECT),
    "area": Column("float64", "Area under the curve: estimate times n_sites.", _AREA),
    "area_lower": Column("float64", "Lower confidence limit of the area.", _AREA),
    "area_upper": Column("float64", "Upper confidence limit of the area.", _AREA),
    "mc_error": Column(
        "float64", "Largest Monte Carlo standard error of the estimate and limits.", _EFFECT
    ),
    "note": Column("str", "Why this row deserves care, if it does."),
    "p_mc_error": Column("float64", "Monte Carlo standard error of p_value."),
}
_POSTERIOR_PROB = Column(
    "float64", "Posterior probability that the mean effect has the sign of naive; not a p-value."
)


def columns_of(method: str) -> dict[str, Column]:
    return COLUMNS | ({"posterior_prob": _POSTERIOR_PROB} if method == "posterior" else {})
