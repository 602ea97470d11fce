"""The rule that picks regions, settled once from the options and the source's conventions."""

from dataclasses import dataclass, replace

import numpy as np

from nisel.clusters.inputs._reading import GivenRegions, Reading
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._height import height_cautions
from nisel.clusters.selection._height import Height, find_height
from nisel.clusters.selection._origin import origin_cautions
from nisel.clusters.selection._reported import reported_rule


@dataclass(frozen=True, eq=False, kw_only=True)
class Rule:
    """Clusters beyond `height`, unless regions are `given`, or the `top` sites are asked for."""

    height: Height
    two_sided: bool
    connectivity: int
    min_size: int
    given: GivenRegions | None
    cautions: list[str]
    top: int | None = None
    single_sites: bool = False  # if no row can have more than one site
    null_rate: float = (
        0.0  # share of null maps in which a cluster passes it, where that was measured
    )

    def settings(self) -> dict[str, object]:
        settings = self.height.settings()
        if self.given is not None:
            settings = dict.fromkeys(settings) | {"regions_img": self.given.name}
        if self.top is not None:
            settings = dict.fromkeys(settings) | {"top": self.top}
        if self.single_sites:
            settings["single_sites"] = True
        return settings | {
            "two_sided": self.two_sided,
            "connectivity": self.connectivity,
            "cluster_threshold": self.min_size,
        }


def choose_rule(reading: Reading, options: ClusterOptions) -> Rule:
    study, given = reading.study, reading.companions.regions
    conventions = reading.provenance.conventions
    if reading.provenance.reported is not None:
        connectivity = conventions.get("connectivity", options.connectivity)
        recovered, given = reported_rule(reading, connectivity, options.method)
        conventions = conventions | recovered
    asked = replace(options, **conventions)  # which checks the source's values as a user's
    return Rule(
        height=find_height(asked, None if np.isinf(study.df) else study.df, study.z),
        two_sided=asked.two_sided,
        connectivity=asked.connectivity,
        min_size=asked.cluster_threshold,
        given=given,
        top=asked.top,
        single_sites=asked.top is not None or (given is None and not study.space.n_scales),
        cautions=height_cautions(asked) + origin_cautions(reading),
    )
