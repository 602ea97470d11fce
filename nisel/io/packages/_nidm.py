"""Read a NIDM-Results pack."""

import json
import math
import re
from pathlib import PurePosixPath

from nisel.io.packages._nidm_graph import NidmGraph, term
from nisel.io.packages._pack import Pack
from nisel.io.packages._reported import record_excursion_set
from nisel.io.packages._source import (
    Choice,
    PathLike,
    Source,
    choose,
    count_cut_off,
    existing_path,
    naming_damage,
    record,
    record_convention,
    record_fwhm,
)

_GRAPH = "the pack's graph"


def read_nidm(path: PathLike, *, contrast: int | str | None = None) -> Source:
    """Read one t contrast of a NIDM-Results pack, without unpacking it or using the network.

    Parameters
    ----------
    path : path
        The zip file, or the folder of an unpacked one. Its graph is ``nidm.ttl``, or else a
        ``nidm.jsonld`` that holds its own context.
    contrast : int or str, optional
        The contrast's number (from 1), its name, or a file ending such as "T002". It may be left
        out if there is one t contrast.

    Returns
    -------
    source : Source
        The map that was thresholded (z for FSL, t for SPM), with its df, mask, smoothness, effect
        and recorded threshold.
    """
    pack = Pack(existing_path(path))
    graph = NidmGraph(pack.read_graph())
    choices = _list_contrasts(graph)
    chosen = choose(choices, contrast, pack.path)
    stat, location = chosen.item, graph.value(chosen.item, "atLocation")
    if not (member := pack.locate(location)):
        raise FileNotFoundError(
            f"The pack {str(pack.path)!r} is incomplete: it lacks {location!r}, the map of "
            f"{chosen.name!r}. Export it again."
        )
    source = Source(
        stat_img=pack.read_image(member),
        package="NIDM",
        path=str(pack.path),
        contrast=chosen.name,
        found={"stat_img": PurePosixPath(member).name},
    )
    estimation = graph.value(stat, "wasGeneratedBy")
    inferences = graph.nodes("Inference", used=stat)
    if not inferences and len(choices) == 1:
        # FSL's first exporter links the inference to neither its map nor its thresholds.
        inferences = graph.nodes("Inference")
    spaces = [
        space for one in inferences for space in graph.nodes("SearchSpaceMap", wasGeneratedBy=one)
    ]
    images = {
        "mask_img": spaces or graph.used(estimation, "MaskMap"),
        "effect_img": graph.nodes("ContrastMap", wasGeneratedBy=estimation),
    }
    for name, nodes in images.items():
        location = graph.value(nodes[0], "atLocation") if nodes else ""
        if member := pack.locate(location) if location else None:
            record(source, name, pack.read_image(member), PurePosixPath(member).name)
        elif location:
            source.warnings.append(f"{source.path!r} lacks {location!r}, so it was not used.")
    excursion_sets = [
        member
        for one in inferences
        for node in graph.nodes("ExcursionSetMap", wasGeneratedBy=one)
        if (member := pack.locate(graph.value(node, "atLocation")))
    ]
    if excursion_sets:
        record_excursion_set(source, pack, excursion_sets)
    shown = [node for one in inferences for node in graph.used(one, "DisplayMaskMap")]
    if any(_hides_data(source, pack, graph.value(node, "atLocation")) for node in shown):
        source.warnings.append(
            "The pack's results were shown through a display (contrast) mask, which was not "
            "applied, so clusters outside it are listed too. If it came from other data, give it "
            "as the mask."
        )
    with naming_damage(f"{pack.path}/{pack.graph_name}", "NIDM-Results pack"):
        _record_df(source, graph, stat)
        # Smoothness belongs to the model, so any of its search spaces has it.
        _record_smoothness(source, graph, spaces or graph.nodes("SearchSpaceMap"))
        _record_connectivity(source, graph, inferences)
        if len({_stated_rule(graph, one) for one in inferences}) == 1:
            _record_threshold(source, graph, inferences[0])
    if source.threshold is None and source.alpha is None:
        source.found["threshold"] = "the pack records no single height, so the default applies"
    return source


def _kind(graph: NidmGraph, stat: str) -> str:
    return term(graph.value(stat, "statisticType"))


def _list_contrasts(graph: NidmGraph) -> list[Choice[str]]:
    """Offer one map for each contrast: the one that was thresholded, or else its z."""
    maps_of: dict[str, list[str]] = {}
    for stat in graph.nodes("StatisticMap"):
        # SPM's exporter adds a bare node for the file that each map was copied from.
        if graph.value(stat, "atLocation") or graph.value(stat, "statisticType"):
            maps_of.setdefault(graph.value(stat, "wasGeneratedBy") or stat, []).append(stat)
    rows = []
    for maps in maps_of.values():
        # FSL turns an F into a z too, which has no sign.
        signed = all(_kind(graph, stat) in ("TStatistic", "ZStatistic") for stat in maps)
        stat = max(
            maps, key=lambda one: (bool(graph.nodes("Inference", used=one)), _kind(graph, one))
        )
        location = graph.value(stat, "atLocation")
        ending = re.findall(r"_([TF]?\d+)\.nii", location)
        rows.append((not signed, ending, location, stat))
    return [
        Choice(str(number), graph.value(stat, "contrastName"), stat, not unsigned, tuple(ending))
        for number, (unsigned, ending, _, stat) in enumerate(sorted(rows), start=1)
    ]


def _record_df(source: Source, graph: NidmGraph, stat: str) -> None:
    if _kind(graph, stat) == "ZStatistic":
        record(source, "df", math.inf, "none for a z map")
        return
    if not (df := float(graph.value(stat, "errorDegreesOfFreedom") or "nan")) >= 1:
        raise ValueError("the t map has no degrees of freedom")
    record(source, "df", df, _GRAPH)


def _record_smoothness(source: Source, graph: NidmGraph, spaces: list[str]) -> None:
    for space in spaces:
        if by_axis := graph.value(space, "noiseFWHMInVoxels"):
            return record_fwhm(source, json.loads(by_axis), f"{_GRAPH} (noise FWHM)")
        if resel := graph.value(space, "reselSizeInVoxels"):
            return record_fwhm(source, math.cbrt(float(resel)), f"{_GRAPH} (resel size)")
    source.warnings.append(f"{source.path!r} records no smoothness.")


def _record_connectivity(source: Source, graph: NidmGraph, inferences: list[str]) -> None:
    for package in ("SPM", "FSL"):
        if graph.nodes(package):
            record_convention(source, package)
    for inference in inferences:
        for criteria in graph.used(inference, "ClusterDefinitionCriteria"):
            name = term(graph.value(criteria, "hasConnectivityCriterion"))
            if found := re.fullmatch(r"voxel(6|18|26)connected", name, re.IGNORECASE):
                record(source, "connectivity", int(found[1]), _GRAPH)


def _thresholds(graph: NidmGraph, inference: str, kind: str) -> list[str]:
    """List a threshold as the user stated it, then its equivalents."""
    stated = graph.used(inference, kind)
    if not stated and len(graph.nodes(kind)) == 1:
        stated = graph.nodes(kind)
    return stated + [node for one in stated for node in graph.values(one, "equivalentThreshold")]


def _stated_rule(graph: NidmGraph, inference: str) -> tuple[str, ...]:
    """Sum up an inference's thresholds, to tell whether several on one map agree."""
    nodes = graph.used(inference, "HeightThreshold") + graph.used(inference, "ExtentThreshold")
    names = ("value", "pValueUncorrected", "clusterSizeInVoxels")
    sides = graph.value(inference, "hasAlternativeHypothesis")
    return sides, *(graph.value(node, name) for node in nodes for name in names)


def _record_threshold(source: Source, graph: NidmGraph, inference: str) -> None:
    heights, alphas = [], []
    for node in _thresholds(graph, inference, "HeightThreshold"):
        if graph.is_a(node, "PValueUncorrected"):
            alphas += graph.values(node, "value")
        elif not graph.is_a(node, "PValueCorrected"):
            heights += graph.values(node, "value")
            alphas += graph.values(node, "pValueUncorrected")
    if not (heights or alphas):
        return
    source.two_sided = term(graph.value(inference, "hasAlternativeHypothesis")) == "TwoTailedTest"
    where = f"{_GRAPH}, {'two' if source.two_sided else 'one'}-sided"
    extents = _thresholds(graph, inference, "ExtentThreshold")
    sizes = [size for node in extents for size in graph.values(node, "clusterSizeInVoxels")]
    if extents and not sizes:
        where += "; its cut on cluster p-values gives no size, and is not applied"
    name, value = ("threshold", heights[0]) if heights else ("alpha", alphas[0])
    if not 0 < float(value) < (math.inf if heights else 1):
        source.two_sided = None
        return
    record(source, name, float(value), where)
    if sizes and (size := int(float(sizes[0]))) > 1:
        record(source, "cluster_threshold", size, _GRAPH)


def _hides_data(source: Source, pack: Pack, location: str) -> bool:
    """FSL's exporter lists the analysis mask itself as a display mask."""
    member = pack.locate(location) if location else None
    return not member or count_cut_off(source.stat_img, pack.read_image(member)) > 0
