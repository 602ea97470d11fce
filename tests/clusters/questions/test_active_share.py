import numpy as np
import pytest
from fields import blob, image, smooth_noise
from nilearn.glm import cluster_level_inference

from nisel import estimate_clusters


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_active_share_equals_nilearns(rng):
    z = smooth_noise((20, 20, 20), 2, rng) + blob((20, 20, 20), 5, 3)
    options = {"threshold": 2.5, "connectivity": 6, "method": "posterior"}
    one_sided = estimate_clusters(image(z), two_sided=False, **options)
    theirs = cluster_level_inference(image(z), image(np.ones(z.shape)), threshold=2.5).get_fdata()
    labels, shares = one_sided.labels_img.get_fdata(), one_sided.table["active_share"].tolist()
    assert shares == pytest.approx([theirs[labels == k][0] for k in one_sided.table["cluster_id"]])
    assert 0 < shares[0] < 1

    mirrored = estimate_clusters(image(-z), **options).table["active_share"].max()
    assert mirrored == estimate_clusters(image(z), **options).table["active_share"].max()
    assert 0 < mirrored < shares[0]
