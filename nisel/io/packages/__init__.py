"""What SPM, FSL, AFNI, NIDM, nilearn and FitLins record."""
