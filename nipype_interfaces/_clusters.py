"""Interfaces for the clusters of a map and of subjects' images."""

from typing import Any

from nipype.interfaces.base import Directory, File, InputMultiObject, TraitedSpec, traits

import nisel
from nipype_interfaces._base import FunctionInterface, InputFile, inputs_for


class _MapInputSpec(inputs_for(nisel.clusters.MAP_OPTIONS)):  # type: ignore[misc]
    stat_file = traits.Either(
        InputFile(),
        Directory(exists=True, resolve=True),
        traits.List(InputFile(), minlen=1, maxlen=2),
        argument="stat_img",
        desc="an unthresholded z or t map, its left and right hemispheres, or a package's results",
    )


_GROUP_OPTIONS = nisel.clusters.GROUP_OPTIONS | nisel.clusters.ARRAY_OPTIONS


class _GroupInputSpec(inputs_for(_GROUP_OPTIONS)):  # type: ignore[misc]
    subject_files = InputMultiObject(
        InputFile(),
        mandatory=True,
        argument="imgs",
        desc="one contrast image a subject, or one 4D image; or a table, matrices or evoked files",
    )


class _ClusterOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one row a cluster")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    peaks_file = File(exists=True, desc="one row for each local maximum of each cluster")
    parcels_file = File(exists=True, desc="with an atlas, each region's part of each cluster")
    follow_up_file = File(exists=True, desc="with follow_up, one row for each cluster and contrast")
    subject_means_file = File(exists=True, desc="for subjects, each image's mean in each cluster")
    sites_file = File(exists=True, desc="for arrays, one row for each site")
    labels_file = File(exists=True, desc="each cluster's id, in its voxels")
    labels_table_file = File(exists=True, desc="the names of the labels")
    estimate_file = File(exists=True, desc="each cluster's corrected mean, in its voxels")
    lower_file = File(exists=True, desc="the lower limit of its interval")
    upper_file = File(exists=True, desc="the upper limit of its interval")
    report_file = File(exists=True, desc="the self-contained HTML report")


for key, text in nisel.clusters.METHOD_IMAGES.items():
    _ClusterOutputSpec.add_class_trait(f"{key}_file", File(exists=True, desc=text))
for key in ("labels", "estimate", "lower", "upper", "mean", "sd"):
    for side in ("left", "right"):
        text = f"in place of {key}_file, if each hemisphere has its own file"
        _ClusterOutputSpec.add_class_trait(f"{key}_{side}_file", File(exists=True, desc=text))


class _ClusterInterface(FunctionInterface):
    output_spec = _ClusterOutputSpec

    def _arguments(self) -> dict[str, Any]:
        given = super()._arguments()
        source = given.get("imgs") or given.get("stat_img") or given.get("effect_img")
        return {"method": nisel.clusters.default_method(source, given.get("regions_img"))} | given

    def _save(self, result: Any, runtime: Any) -> Any:
        prefix = self.inputs.prefix
        (paths,) = nisel.report.save_with_report(
            [result], runtime.cwd, prefix=prefix, overwrite=True
        )
        self._report_files(paths)
        return runtime


class EstimateClusters(_ClusterInterface):
    """Correct the cluster effects of a map, with :func:`nisel.estimate_clusters`."""

    input_spec = _MapInputSpec

    def _run_interface(self, runtime: Any) -> Any:
        return self._save(nisel.estimate_clusters(**self._arguments()), runtime)


class EstimateGroupClusters(_ClusterInterface):
    """Correct the cluster effects of a group, with :func:`nisel.estimate_group_clusters`.

    Tables, matrices and evoked files go to :func:`nisel.estimate_array_clusters`.
    """

    input_spec = _GroupInputSpec

    def _run_interface(self, runtime: Any) -> Any:
        options = self._arguments()
        result = nisel.clusters.estimate_from_subjects(options.pop("imgs"), **options)
        return self._save(result, runtime)
