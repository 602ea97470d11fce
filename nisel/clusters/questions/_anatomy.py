"""Name regions by an atlas."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters.selection._labelling import Region
from nisel.core.space._protocol import Sites

_LEAST_SHARE = 0.05  # smaller parts are listed only among the first few
_ALWAYS_LISTED = 3
_NO_LABEL = "no label"


def label_columns(
    regions: list[Region], peaks: Sites, labels: NDArray[np.int64], names: Mapping[int, str]
) -> pd.DataFrame:
    """`labels` is (n_sites,), and 0 where the atlas has none."""
    names = {**names, 0: _NO_LABEL}
    covered = []
    for region in regions:
        shares = pd.Series(labels[region.sites]).map(names).value_counts(normalize=True)
        listed = shares[(shares >= _LEAST_SHARE) | (np.arange(len(shares)) < _ALWAYS_LISTED)]
        covered.append(
            "; ".join(f"{name} ({max(share, 0.01):.0%})" for name, share in listed.items())
        )
    at_peaks = [names[label] for label in labels[peaks]]
    return pd.DataFrame({"peak_label": at_peaks, "labels": covered}, dtype="str")


def names_at(
    regions: list[Region], labels: NDArray[np.int64], names: Mapping[int, str]
) -> pd.Series:
    """Name regions that each lie within one of the (n_sites,) labels."""
    names = {**names, 0: _NO_LABEL}
    return pd.Series([names[labels[region.sites[0]]] for region in regions], dtype="str")
