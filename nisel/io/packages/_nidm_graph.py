"""Ask a NIDM-Results graph by readable names, whichever version of the standard it follows."""

import re
from collections import defaultdict
from typing import Any

# Version 0.2 spells these terms out; later ones number them.
_NAME_OF_TERM = {
    "NIDM_0000002": "ContrastMap",
    "NIDM_0000007": "ClusterDefinitionCriteria",
    "NIDM_0000020": "DisplayMaskMap",
    "NIDM_0000025": "ExcursionSetMap",
    "ExcursionSet": "ExcursionSetMap",
    "NIDM_0000026": "ExtentThreshold",
    "NIDM_0000034": "HeightThreshold",
    "NIDM_0000049": "Inference",
    "NIDM_0000054": "MaskMap",
    "NIDM_0000068": "SearchSpaceMap",
    "NIDM_0000076": "StatisticMap",
    "NIDM_0000079": "TwoTailedTest",
    "NIDM_0000084": "clusterSizeInVoxels",
    "NIDM_0000085": "contrastName",
    "NIDM_0000093": "errorDegreesOfFreedom",
    "NIDM_0000097": "hasAlternativeHypothesis",
    "NIDM_0000099": "hasConnectivityCriterion",
    "NIDM_0000116": "pValueUncorrected",
    "NIDM_0000123": "statisticType",
    "NIDM_0000128": "voxel18Connected",
    "NIDM_0000129": "voxel26Connected",
    "NIDM_0000130": "voxel6Connected",
    "NIDM_0000148": "reselSizeInVoxels",
    "NIDM_0000159": "noiseFWHMInVoxels",
    "NIDM_0000160": "PValueUncorrected",
    "NIDM_0000161": "equivalentThreshold",
    "OBI_0001265": "PValueCorrected",
    "OBI_0001442": "PValueCorrected",
    "STATO_0000176": "TStatistic",
    "STATO_0000376": "ZStatistic",
    "SCR_002823": "FSL",
    "birnlex_2067": "FSL",
    "SCR_007037": "SPM",
    "nif-0000-00343": "SPM",
}


def term(address: str) -> str:
    """Return the readable name of a class, property or constant."""
    last = re.split("[#/]", address)[-1]
    return _NAME_OF_TERM.get(last, last)


class NidmGraph:
    """The statements of an rdflib graph, as text."""

    def __init__(self, graph: Any) -> None:
        self._values: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._of_kind: dict[str, set[str]] = defaultdict(set)
        for subject, predicate, value in graph:
            self._values[str(subject), term(predicate)].append(str(value))
            if term(predicate) == "type":
                self._of_kind[term(value)].add(str(subject))

    def values(self, node: str, name: str) -> list[str]:
        return sorted(self._values.get((node, name), []))

    def value(self, node: str, name: str) -> str:
        """Return a property's first value, or ""."""
        return next(iter(self.values(node, name)), "")

    def is_a(self, node: str, kind: str) -> bool:
        return node in self._of_kind[kind]

    def nodes(self, kind: str, **links: str) -> list[str]:
        """List the nodes of a kind whose properties have the given values."""
        return [
            node
            for node in sorted(self._of_kind[kind])
            if all(value in self.values(node, name) for name, value in links.items())
        ]

    def used(self, activity: str, kind: str) -> list[str]:
        return [node for node in self.values(activity, "used") if self.is_a(node, kind)]
