"""Notice given regions that nisel itself found in another map."""

import numpy as np

from nisel.clusters.inputs._reading import Reading

_SAME_PLACE_MM = 0.01
_SAME_HEIGHT = 1e-3  # relative; a map may have been saved in single precision
_OF_ANOTHER_MAP = (
    "The regions are nisel's clusters of another contrast, or of other data. Regions are corrected "
    "only for having been chosen from this contrast, so if the same subjects chose them, these "
    "estimates keep much of that bias. Run the selecting contrast with follow_up instead. If other "
    "subjects chose them, the naive means need no correction."
)


def origin_cautions(reading: Reading) -> list[str]:
    given, study, places = reading.companions.regions, reading.study, reading.places
    if given is None or given.landmark is None:
        return []
    *place, height = given.landmark
    distances = np.linalg.norm(places.grid.to_mm(np.argwhere(places.mask)) - place, axis=1)
    there = distances < _SAME_PLACE_MM
    # The opposite contrast selects the same regions, and so does a t map's z map.
    heights = np.abs([study.stat[there], study.z[there]])
    is_same = np.isclose(heights, abs(height), rtol=_SAME_HEIGHT).any()
    return [_OF_ANOTHER_MAP] if there.any() and not is_same else []
