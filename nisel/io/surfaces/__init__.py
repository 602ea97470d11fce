"""Values on the cortex: GIFTI, FreeSurfer and CIFTI files, and their meshes."""
