"""Name clusters by an atlas."""

import numpy as np
import pandas as pd

from nisel.clusters.inputs._study import Study
from nisel.io.atlases._atlas import Atlas

_LEAST_SHARE = 0.05  # smaller parts are listed only among the first few
_ALWAYS_LISTED = 3
_NO_LABEL = "no label"


def label_columns(study: Study, atlas: Atlas) -> dict[str, list[str]]:
    names = atlas.names | {0: _NO_LABEL}
    shares = []
    for cluster in study.clusters:
        parts = (
            pd.Series(atlas.labels[tuple(cluster.voxels.T)]).map(names).value_counts(normalize=True)
        )
        listed = parts[(parts >= _LEAST_SHARE) | (np.arange(len(parts)) < _ALWAYS_LISTED)]
        shares.append(
            "; ".join(f"{name} ({max(share, 0.01):.0%})" for name, share in listed.items())
        )
    return {
        "peak_label": [names[own] for own in atlas.labels[tuple(study.peaks.T)]],
        "labels": shares,
    }
