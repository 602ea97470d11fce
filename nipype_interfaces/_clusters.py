"""Interfaces for the clusters of a map and of subjects' images."""

from __future__ import annotations

from typing import Any

from nipype.interfaces.base import Directory, File, InputMultiObject, TraitedSpec, traits

import nisel
from nipype_interfaces._base import FunctionInterface, InferenceInputSpec, input_file


def _three_floats(**metadata: Any) -> traits.TraitType:
    return traits.List(traits.Float, minlen=3, maxlen=3, **metadata)


class ClusterOptionsSpec(InferenceInputSpec):
    mask_file = input_file(argument="mask_img", desc="analyse only its non-zero voxels")
    threshold = traits.Float(xor=["alpha"], desc="height that forms clusters, in the map's units")
    alpha = traits.Float(xor=["threshold"], desc="the threshold as a voxel p-value")
    height_control = traits.Enum(
        "fpr", "fdr", "bonferroni", desc="the error rate that alpha bounds"
    )
    two_sided = traits.Bool(desc="find negative clusters too")
    connectivity = traits.Enum(6, 18, 26, desc="number of neighbours of a voxel")
    cluster_threshold = traits.Int(desc="smallest cluster kept, in voxels")
    fwhm = traits.Either(traits.Float, _three_floats(), desc="smoothness of the noise in mm")
    method = traits.Enum("profile", "extent", desc="how the selection is corrected for")
    sampler = traits.Enum("auto", "ep", "gibbs", "hmc", desc="how the correction is computed")
    correction = traits.Enum("bh", "holm", "bonferroni", desc="adjustment across clusters")
    min_effect = traits.Float(desc="smallest effect of interest, in the estimates' units")


class _OneAnalysisSpec(ClusterOptionsSpec):
    volume = traits.Either(traits.Int, traits.Str, desc="index (from 0) or label of the volume")
    prefix = traits.Str("", usedefault=True, local=True, desc="start of every file name")


class _MapInputSpec(_OneAnalysisSpec):
    stat_file = traits.Either(
        input_file(),
        Directory(exists=True, resolve=True),
        argument="stat_img",
        desc="an unthresholded z or t map, or a package's results",
    )
    contrast = traits.Either(traits.Int, traits.Str, desc="number or name, if there are several")
    df = traits.Float(desc="degrees of freedom of a t map; inf for a z map")
    residuals_files = InputMultiObject(
        input_file(), argument="residuals_img", desc="residuals: one 4D image, or several"
    )
    acf = _three_floats(desc="the noise's autocorrelation, as AFNI's a, b and c")
    effect_file = input_file(argument="effect_img", desc="the contrast's estimate")
    variance_file = input_file(argument="variance_img", desc="its squared standard error")


class _GroupInputSpec(_OneAnalysisSpec):
    subject_files = InputMultiObject(
        input_file(),
        mandatory=True,
        argument="imgs",
        desc="one contrast image a subject, or one 4D image",
    )
    design_file = input_file(argument="design_matrix", desc="a table with one row a subject")
    contrast = traits.Either(
        traits.Str,
        traits.List(traits.Float),
        desc="a column, an expression such as 'a - b', or weights",
    )
    variance_groups = traits.Str(desc="a column whose groups may differ in covariance")


class _ClusterOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one row a cluster")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    labels_file = File(exists=True, desc="each cluster's id, in its voxels")
    labels_table_file = File(exists=True, desc="the names of the labels")
    estimate_file = File(exists=True, desc="each cluster's corrected mean, in its voxels")
    lower_file = File(exists=True, desc="the lower limit of its interval")
    upper_file = File(exists=True, desc="the upper limit of its interval")
    mle_file = File(exists=True, desc="the voxelwise estimate, if the method gives one")
    report_file = File(exists=True, desc="the self-contained HTML report")


class _ClusterInterface(FunctionInterface):
    output_spec = _ClusterOutputSpec

    def _save(self, result: nisel.ClusterResult, runtime: Any) -> Any:
        from nisel.clusters.report._page import save_with_report  # slow to load

        prefix = self.inputs.prefix
        (paths,) = save_with_report([result], runtime.cwd, prefix=prefix, overwrite=True)
        self._report_files(paths)
        return runtime


class EstimateClusters(_ClusterInterface):
    """Correct the cluster effects of a map, with :func:`nisel.estimate_clusters`."""

    input_spec = _MapInputSpec

    def _run_interface(self, runtime: Any) -> Any:
        return self._save(nisel.estimate_clusters(**self._arguments()), runtime)


class EstimateGroupClusters(_ClusterInterface):
    """Correct the cluster effects of a group, with :func:`nisel.estimate_group_clusters`."""

    input_spec = _GroupInputSpec

    def _run_interface(self, runtime: Any) -> Any:
        return self._save(nisel.estimate_group_clusters(**self._arguments()), runtime)
