"""Say in words what a cluster analysis did, from its settings alone."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from nisel._version import __version__
from nisel.clusters.methods._protocol import load_method
from nisel.clusters.questions._answers import ClusterAnswers
from nisel.clusters.questions._verdict import choose_test
from nisel.clusters.report._nouns import describe_top, is_array, row_noun, site
from nisel.clusters.report._terminal import (
    describe_joining,
    describe_widths,
    nothing_found,
)
from nisel.clusters.report._units import units_of
from nisel.clusters.report._verdict import name_test
from nisel.page._formats import count, design_facts, estimand_sentence, plural

_SOFTWARE = f"The nisel developers. nisel, version {__version__} [computer software]."
_HEIGHT_CONTROLS = {
    "fpr": "voxelwise p < {:g}",
    "fdr": "a voxelwise false discovery rate of {:g}",
    "bonferroni": "Bonferroni-corrected voxelwise p < {:g}",
}
_NOISE_SOURCES = {
    "fwhm": "Gaussian, of given width",
    "acf": "a given Gaussian plus exponential function",
    "residuals": "estimated at each cluster from the residuals",
    "recorded": "Gaussian, of the width recorded with the analysis",
    "map": "Gaussian, of a width estimated from the map itself",
}


def key_facts(result: ClusterAnswers) -> dict[str, str]:
    """List what was analysed and what was found, for the head of the report."""
    settings = result.settings
    positive = int((result.table["peak_stat"] > 0).sum())
    found = f"{positive:,} positive"
    if settings["two_sided"]:
        found += f" and {len(result.table) - positive:,} negative"
    path = settings.get("source") or settings.get("stat_img") or settings.get("effect_img")
    in_mask = count(settings["n_mask_voxels"], site(settings))
    facts = {
        "Input": path and (PurePath(path).name or path),
        "Package": settings.get("source_package"),
        "Subjects": settings.get("n_subjects"),
        "Contrast": settings.get("contrast"),
        **design_facts(settings),
        "Follow-ups": "; ".join(settings.get("follow_up", ())),
        "Cohen's d": settings.get("cohens_d"),
        "Map": f"{_statistic(settings)}, {in_mask}{' in the mask' * (not is_array(settings))}",
        "Mesh": _meshes(settings),
        f"{row_noun(settings).capitalize()}s": f"{found}; {describe_rule(settings)}",
        "Noise correlation": _noise(settings),
    }
    return {name: str(value) for name, value in facts.items() if value}


def methods_paragraph(results: Sequence[ClusterAnswers]) -> str:
    """Describe the analysis for a paper's methods section."""
    table, settings = results[0].table, results[0].settings
    n_clusters = len(table)
    sentences = []
    if "n_subjects" in settings:
        sentences.append(_model(settings))
    row, analysed = row_noun(settings), count(settings["n_mask_voxels"], site(settings))
    chosen = "Clusters were formed" if row == "cluster" else f"{row.capitalize()}s were selected"
    sentences.append(
        f"{chosen} in a {_statistic(settings)}, "
        f"{'among' if is_array(settings) else 'within a mask of'} {analysed}, "
        f"{'as' if settings['threshold'] is None else 'at'} {describe_rule(settings)}."
    )
    if settings.get("mesh"):
        sentences.append(f"Areas and coordinates are those of the mesh {_meshes(settings)}.")
    if settings.get("cluster_alpha"):
        sentences.append(_family_wise(settings))
    if not n_clusters:
        sentences.append(f"nisel {__version__} found no {row}.")
        if settings.get("fwe_least_p"):
            sentences.append(nothing_found(settings))
        return " ".join(sentences)
    if settings["height_control"] == "fdr":
        sentences.append("This threshold depends on the data, but was treated as fixed.")
    if settings["statistic"] == "t" and settings["units"] == "z":
        sentences.append("The t values were converted to z scores.")
    sentences += [
        f"The mean effect in each {row} ({count(n_clusters, row)}; in "
        f"{units_of(settings)}) and its {100 * settings['level']:g}% interval "
        f"were corrected for the selection of the {row} with nisel {__version__}.",
        "The correlation of the noise was estimated from the residuals."
        if is_array(settings)
        else f"The spatial correlation of the noise was {_noise(settings)}.",
    ]
    sentences += [load_method(r.settings["method"]).describe(r.table, r.settings) for r in results]
    sentences += next((_further(result) for result in results if result.peaks is not None), [])
    sentences.append(
        f"Each {row} was tested by {name_test(table, settings)}, and called significant if "
        f"that was at most {choose_test(table, settings).alpha:g}."
    )
    if settings["min_effect"] is not None:
        sentences.append(
            f"Each effect was also tested against a minimum size of {settings['min_effect']:g}, "
            f"without adjustment across {row}s."
        )
    if settings.get("power") and "n_subjects" in settings:
        sentences.append(
            f"Sample sizes give {settings['power']:.0%} power, averaged over the effect's "
            f"posterior, in a two-sided test of the {row}'s mean at 0.05."
        )
    return " ".join(sentences)


def _further(result: ClusterAnswers) -> list[str]:
    settings = result.settings
    parcels = ", and in each atlas region's part of a cluster," * (result.parcels is not None)
    apart = f" (minimum distance {settings['min_distance']:g} mm, as in nilearn)"
    sentences = [
        f"Effects at local maxima{apart * (not is_array(settings))}"
        f"{parcels} are posterior means under a prior fitted to the whole map."
    ] * (not settings.get("single_sites"))
    if "r" in result.table:
        sentences.append(
            f"The {'partial ' * settings['r_is_partial']}correlation of each "
            f"{row_noun(settings)}'s mean with {settings['covariate']} was computed from the slope "
            "as corrected by that prior."
        )
    if result.follow_up is not None:
        listed = "; ".join(
            f'"{text}" (t{estimand[1:]})' for text, estimand in settings["follow_up"].items()
        )
        sentences.append(
            f"Follow-up contrasts were measured in the same clusters: {listed}. Each was corrected "
            "by regressing its noise on that of the selecting contrast."
        )
    return sentences


def _family_wise(settings: dict[str, Any]) -> str:
    compared = "cluster's size was compared with that of"
    if settings.get("single_sites"):
        compared = f"{site(settings)}'s t was compared with"
    text = (
        f"Each {compared} the largest in each of {settings['fwe_draws']:,} {settings['fwe_null']}"
    )
    if "n_subjects" in settings:
        return f"{text} of the subjects, by the method of Freedman and Lane."
    if settings["noise_source"] == "residuals":
        return f"{text}, which assumes that those are independent and symmetric."
    return (
        f"{text}, which assumes Gaussian noise that is equally smooth everywhere, with the long "
        "tail of correlation that real images have."
    )


def references(results: Sequence[ClusterAnswers]) -> list[str]:
    """List what the methods paragraph cites."""
    methods = [load_method(result.settings["method"]) for result in results if len(result.table)]
    return [*dict.fromkeys(text for method in methods for text in method.REFERENCES), _SOFTWARE]


def _model(settings: dict[str, Any]) -> str:
    # A factor is named once, without the levels that code it.
    names = (re.sub(r"\[[^]]* vs [^]]*\]", "", name) for name in settings["design_columns"])
    columns = ", ".join(dict.fromkeys(names))
    groups, sample = settings["variance_groups"], "sample" if is_array(settings) else "image"
    images = count(settings.get("n_samples", settings["n_subjects"]), sample)
    if (
        columns == settings.get("contrast_coded", settings["contrast"]) == "intercept"
        and not groups
    ):
        return f"{estimand_sentence(settings)}A mean was fitted to {images} (one-sample t test)."
    return (
        estimand_sentence(settings)
        + f"A linear model ({columns}) was fitted to {images}"
        + (f", with a separate covariance for each level of {groups}," if groups else "")
        + f' to test the contrast "{settings["contrast"]}".'
    )


def _meshes(settings: dict[str, Any]) -> str:
    return ", ".join(dict.fromkeys(PurePath(path).name for path in settings.get("mesh", ())))


def _statistic(settings: dict[str, Any]) -> str:
    df = f" with {round(settings['df'], 1):g} degrees of freedom" if settings["df"] else ""
    return f"{settings['statistic']} map{df}"


def describe_rule(settings: dict[str, Any]) -> str:
    name, size = settings["statistic"], settings["cluster_threshold"]
    sites = plural(site(settings))
    passing = ""
    if (settings.get("cluster_alpha") or 1) < 1:
        limit = f"p \N{LESS-THAN OR EQUAL TO} {settings['cluster_alpha']:g}"
        passing = f" ({row_noun(settings)}-level FWE {limit})"
    if settings.get("top"):
        return describe_top(settings) + passing
    if settings["threshold"] is None:
        return "regions chosen by another rule" + f", of at least {size:,} {sites}" * (size > 1)
    rule = f"|{name}|" if settings["two_sided"] else name
    rule += f" > {settings['threshold']:.4g}"
    if settings["alpha"] is not None:
        control = _HEIGHT_CONTROLS[settings["height_control"]].replace("voxel", site(settings))
        sides = "two" if settings["two_sided"] else "one"
        rule += f" ({control.format(settings['alpha'])}, {sides}-sided)"
    rule += " with " + describe_joining(settings, f"{settings['connectivity']}-connectivity")
    rule += f" and at least {size:,} {sites}" * (size > 1)
    return rule + passing + ", as the source reported them" * bool(settings.get("as_recorded"))


def _noise(settings: dict[str, Any]) -> str:
    if not settings["fwhm_mm"]:
        return ""
    if settings["noise_source"] == "fwhm" and not any(settings["fwhm_mm"]):
        return "taken as zero (independent voxels)"
    widths = describe_widths(settings, "\N{MULTIPLICATION SIGN}")
    return f"{_NOISE_SOURCES[settings['noise_source']]} (FWHM {widths})"
