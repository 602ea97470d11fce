"""The files of volumes: their names, their headers, and where their voxels lie."""
