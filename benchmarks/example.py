"""The README's example: the first 20 subjects of the faces study, against the other 80.

    python benchmarks/example.py --data FOLDER

It prints the largest cluster, and the mean of all the others.
"""

import nibabel as nib
import numpy as np
from studies import faces

import nisel

N_ANALYSED = 20

cohort = faces(1)
sample, others = np.split(cohort.values, [N_ANALYSED])
result = nisel.estimate_group_clusters(
    cohort.image(sample), method="posterior", two_sided=False, cluster_threshold=10
)
labels = np.asarray(nib.squeeze_image(result.labels_img).dataobj)[cohort.mask]
table = result.table.sort_values("n_voxels", ascending=False, kind="stable")
table["others"] = [others[:, labels == number].mean() for number in table["cluster_id"]]
shown = table[["n_voxels", "naive", "estimate", "ci_lower", "ci_upper", "others"]]
print(f"The largest cluster:\n{shown.iloc[0].round(2).to_string()}")
print(f"The mean of the other {len(shown) - 1}:\n{shown.iloc[1:].mean().round(2).to_string()}")
