"""The options of a run over a derivative. Quick to load."""

from dataclasses import replace

from nisel.clusters.options._parameters import OPTIONS as CLUSTER_OPTIONS
from nisel.core._options import DF, MASK, Option

OPTIONS = {
    name: Option(str, f"Only maps with one of these {kind}.", many="+", metavar="LABEL")
    for name, kind in (
        ("participant_label", "participants; sub- may be left out"),
        ("task", "tasks"),
        ("contrast", "contrasts, spelt as in the file names"),
    )
}
OPTIONS |= CLUSTER_OPTIONS | {
    "mask_img": replace(MASK, help="A mask for all maps, in place of the derivative's own."),
    "df": replace(
        DF,
        help="Of the t maps that have no z map. By default, from nilearn's design or the header.",
    ),
}
