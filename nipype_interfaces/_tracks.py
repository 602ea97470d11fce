"""The interface for the regions of a genomic track."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from nipype_interfaces._base import FunctionInterface, InferenceInputSpec, input_file


class _RegionsInputSpec(InferenceInputSpec):
    values_files = InputMultiObject(
        input_file(),
        mandatory=True,
        argument="values",
        desc="a matrix of sites by samples, one bedGraph a sample, or a ready track",
    )
    manifest_file = input_file(argument="manifest", desc="probes' positions")
    design_file = input_file(argument="design", desc="a table with one row a sample")
    contrast = traits.Str(desc="a column, or an expression such as 'a - b'")
    covariates = traits.List(traits.Str, desc="columns to adjust for; unset, all but identifiers")
    exclude = traits.List(traits.Str, desc="samples to leave out")
    variance_groups = traits.Str(desc="a column whose groups may differ in covariance")
    correlation_length = traits.Float(desc="of a ready track's errors, in bases; 0 for none")
    estimate_column = traits.Str(desc="a ready track's column of estimates")
    se_column = traits.Str(desc="a ready track's column of standard errors")
    threshold = traits.Float(desc="effect that a site must pass, in the values' units")
    two_sided = traits.Bool(desc="find negative regions too")
    max_gap = traits.Float(desc="widest gap in a region, in bases")
    smoothing = traits.Int(desc="odd width of a running mean, in sites")
    max_sites = traits.Int(desc="longest region")
    inflation = traits.Float(desc="share added to each site's variance")
    profile = traits.Enum("covariance", "uniform", desc="how the effect varies within a region")
    correction = traits.Enum("bh", "holm", "bonferroni", desc="adjustment across regions")
    min_effect = traits.Float(desc="smallest effect of interest, in the values' units")
    prefix = traits.Str("", usedefault=True, local=True, desc="start of every file name")


class _RegionsOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one row a region")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    bed_file = File(exists=True, desc="the regions, for a genome browser")
    bedgraph_file = File(exists=True, desc="their corrected effects")
    sites_file = File(exists=True, desc="each site's naive effect, as a bedGraph")
    report_file = File(exists=True, desc="the self-contained HTML report")


class EstimateRegions(FunctionInterface):
    """Correct the effects of a track's regions, with :func:`nisel.tracks.estimate_regions`."""

    input_spec = _RegionsInputSpec
    output_spec = _RegionsOutputSpec

    def _run_interface(self, runtime: Any) -> Any:
        from nisel.tracks._from_files import estimate_from_files

        return self._save(estimate_from_files(**self._arguments()), runtime)
