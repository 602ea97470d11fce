"""The files that genomics programs write, as one table of their columns."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from nisel.io.tables._cells import as_numbers_if_all_are, clean_text
from nisel.io.tables._column_names import find_column, find_numbers

_ROWS_TO_JUDGE = 100
_MOST_TRAITS = 1000


@dataclass(frozen=True)
class Format:
    """A program's table. Columns are named as in `_column_names`, with choices in order.

    `marks` are the columns that tell the format, each with a pattern for its cells.
    `roles` may hold id, chrom, pos, estimate, se, p and neglog10 of an association; in place of
    se, statistic (the estimate over it), or square (of that) and test_p (its two-sided p-value);
    term, for rows of several kinds; and of a sample its value, or its count, with its coverage.
    `packed` names a column of keys for the cells that follow it.
    """

    name: str
    marks: Mapping[str, str]
    roles: Mapping[str, str]
    no_place: str | None = None  # written for an unknown chromosome or position
    packed: str | None = None
    without_se: str = ""  # how to get standard errors
    of_genes: bool = False  # an analysis of expression

    def column(self, table: pd.DataFrame, role: str) -> str | None:
        choices = tuple(self.roles.get(role, "").split())
        is_name = role in ("id", "chrom", "term")
        return find_column(table, choices) if is_name else find_numbers(table, choices)


def _named(columns: str) -> dict[str, str]:
    return dict.fromkeys(columns.split(), "")


_ONE_LIMMA_TEST = "Give topTable of one coefficient, after eBayes and not treat."
_ONE_EDGER_TEST = "Give topTags of one coefficient, from exactTest, glmLRT or glmQLFTest."
OTHER = Format("table", {}, {})
FORMATS = (
    Format(
        "GWAS-VCF",
        _named("chrom pos ref alt info") | {"format": r"(\w+:)*(ES|EZ|LP)(:\w+)*"},
        {"id": "id", "estimate": "es", "se": "se", "neglog10": "lp"},
        packed="format",
    ),
    Format(
        "PLINK 2",
        _named("chrom pos id obsct"),
        {"id": "id", "se": "se logorse", "statistic": "tstat zstat", "term": "test"},
        without_se="Run PLINK 2's --glm with cols=+se.",
    ),
    Format(
        "PLINK 1.9",
        _named("chr snp bp p"),
        {"id": "snp", "statistic": "stat t", "term": "test"},
        without_se="Run PLINK again with --ci 0.95, which adds it.",
    ),
    Format("regenie", _named("chrom genpos id"), {"id": "id", "pos": "genpos", "term": "test"}),
    Format("SAIGE", _named("chr pos allele2 tstat"), {"id": "rsid markerid snpid", "p": "pvalue"}),
    Format(
        "GEMMA",
        _named("chr rs ps"),
        {"id": "rs", "pos": "ps", "p": "pwald plrt pscore"},
        no_place="-9",
        without_se="Run GEMMA with -lmm 1 or -lmm 4, which write it.",
    ),
    Format(
        "EPACTS",
        _named("chrom end markerid"),
        {"id": "markerid", "pos": "begin beg", "se": "sebeta"},
        without_se="Run an EPACTS test that estimates effects, such as q.linear or b.wald.",
    ),
    Format("FinnGen", _named("chrom pos rsids sebeta"), {"id": "rsids", "neglog10": "mlogp"}),
    Format(
        "DESeq2",
        _named("basemean log2foldchange"),
        {"estimate": "log2foldchange"},
        without_se="Give the whole table of results(), which has lfcSE.",
        of_genes=True,
    ),
    Format(
        "limma",
        _named("logfc t"),
        {"estimate": "logfc", "statistic": "t", "test_p": "pvalue"},
        without_se=_ONE_LIMMA_TEST,
        of_genes=True,
    ),
    # Tests of several coefficients, and glmTreat's against a threshold, imply no standard error.
    Format("limma", _named("aveexpr f pvalue"), {}, without_se=_ONE_LIMMA_TEST, of_genes=True),
    Format("edgeR", _named("logcpm unshrunklogfc"), {}, without_se=_ONE_EDGER_TEST, of_genes=True),
    Format(
        "edgeR",
        _named("logfc logcpm pvalue"),
        {"estimate": "logfc", "square": "lr f", "test_p": "pvalue"},
        without_se=_ONE_EDGER_TEST,
        of_genes=True,
    ),
    Format("edgeR", _named("logcpm pvalue"), {}, without_se=_ONE_EDGER_TEST, of_genes=True),
    Format(
        "bedMethyl",
        {"column6": r"[-+.]", "column9": r"\d+(,\d+,\d+)?", "column10": "", "column11": ""},
        {"value": "column11", "coverage": "column10", "term": "column4"},
    ),
    Format(
        "bedMethyl",
        _named("chromstart validcoverage percentmodified"),
        {"value": "percentmodified", "coverage": "validcoverage", "term": "name"},
    ),
    Format(
        "methylKit",
        _named("chr base coverage freqc"),
        {"pos": "base", "value": "freqc", "coverage": "coverage"},
    ),
    Format(
        "methylKit", _named("chr start coverage numcs"), {"count": "numcs", "coverage": "coverage"}
    ),
)


def recognise(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, Format]:
    """Tell the format of the table called `name`, and give each of its fields a column."""
    table = _split_spaced_tail(table)
    known = next((candidate for candidate in FORMATS if _has_marks(table, candidate)), OTHER)
    if known.packed:
        table = _unpack(table, str(find_column(table, [known.packed])), name)
    if known.no_place:
        for column in filter(None, (find_column(table, ["chr"]), known.column(table, "pos"))):
            table[column] = table[column].mask(table[column].astype(str) == known.no_place)
    return table, known


def _has_marks(table: pd.DataFrame, known: Format) -> bool:
    for usual, pattern in known.marks.items():
        if not (column := find_column(table, [usual])):
            return False
        cells = table[column].head(_ROWS_TO_JUDGE).dropna().astype(str)
        if pattern and not cells.str.fullmatch(pattern).all():
            return False
    return True


def _split_spaced_tail(table: pd.DataFrame) -> pd.DataFrame:
    """Older versions of modkit put tabs between BED's nine columns, and spaces after them."""
    if table.columns[-1] != "column_10" or pd.api.types.is_numeric_dtype(table["column_10"]):
        return table
    parts = table["column_10"].str.split(n=2, expand=True)
    if parts.shape[1] < 3:
        return table
    coverage, value = (as_numbers_if_all_are(clean_text(parts[k]), None) for k in (0, 1))
    return table.assign(column_10=coverage, column_11=value)


def _unpack(table: pd.DataFrame, keys: str, name: str) -> pd.DataFrame:
    """Spread VCF's cells over columns: ES for a lone trait, else ``trait:ES``. Rows may differ."""
    place = table.columns.get_loc(keys)
    traits, unpacked = table.columns[place + 1 :], table.iloc[:, :place].copy()
    if not 0 < len(traits) <= _MOST_TRAITS:
        raise ValueError(
            f"The {name} is a GWAS-VCF with {len(traits):,} traits. Give one with 1 to "
            f"{_MOST_TRAITS:,}."
        )
    fields = {}
    for trait in traits:
        parts = []
        for layout, cells in table[trait].groupby(table[keys]):
            labels = str(layout).split(":")
            split = clean_text(cells).str.split(":", n=len(labels), expand=True)
            wanted = {key: k for k, key in enumerate(labels) if key in ("ES", "SE", "LP", "EZ")}
            parts.append(
                pd.DataFrame({key: split.get(k) for key, k in wanted.items()}, cells.index)
            )
        for key, cells in pd.concat(parts).reindex(table.index).items():
            label = key if len(traits) == 1 else f"{trait}:{key}"
            fields[label] = as_numbers_if_all_are(clean_text(cells), None)
    return unpacked.assign(**fields)
