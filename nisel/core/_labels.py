"""Notice pandas labels that disagree, in arguments that are paired by position."""

import pandas as pd

from nisel.core._warnings import warn


def warn_of_other_order(**arguments: object) -> list[str]:
    """Warn of each argument that has the unique labels of an earlier one, in another order.

    The labels are a Series' or a DataFrame's index, or an Index itself; anything else has none.
    Keep the returned messages in its result.
    """
    labelled = [
        (name, given if isinstance(given, pd.Index) else given.index)
        for name, given in arguments.items()
        if isinstance(given, pd.Index | pd.Series | pd.DataFrame)
    ]
    cautions = []
    for k, (name, labels) in enumerate(labelled):
        for earlier_name, earlier_labels in labelled[:k]:
            if _is_reordered(earlier_labels, labels):
                cautions.append(
                    f"'{name}' has the labels of '{earlier_name}' in another order. They were "
                    "paired by position, not by label. If the labels are right, reorder "
                    f"'{name}' with .loc."
                )
                break
    return warn(cautions)


def _is_reordered(first: pd.Index, second: pd.Index) -> bool:
    """Whether two indexes hold the same unique labels, in different orders."""
    if len(first) != len(second) or first.equals(second):
        return False
    first, second = first.to_flat_index(), second.to_flat_index()
    if not (first.is_unique and second.is_unique):
        return False
    places = first.get_indexer(second)
    return bool(places.min() >= 0 and (places[1:] < places[:-1]).any())
