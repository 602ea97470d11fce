"""Speed of the truncated normal samplers: OPENBLAS_NUM_THREADS=1 python benchmarks/samplers.py"""

import time
import warnings

import numpy as np
from _measure import R_YARDSTICK_SECONDS, yardstick
from scipy import linalg, ndimage
from scipy.spatial.distance import cdist

from nisel.core import effective_sample_size, sample_tmn
from nisel.core.samplers._chain import Chain

# Dimension: sweeps, and the updates a second of tmvtnorm 1.5's Gibbs sampler, set-up included.
TMVTNORM = {5: (1_000_000, 7.4e6), 100: (20_000, 2.6e6), 500: (2000, 0.70e6)}
TARGET_RATIO = 3  # at d = 100 and 500
NUGGET = 0.001
THRESHOLD = 3.09
SECONDS_A_CHAIN = 1.0


def compare_with_tmvtnorm() -> bool:
    """Time whole calls, with their checks, factorisation, burn-in and diagnostics."""
    seconds = yardstick()
    print(f"Gibbs, million updates a CPU second (tmvtnorm rescaled to a {seconds:.2f} s yardstick)")
    print(f"{'d':>5} {'nisel':>8} {'tmvtnorm':>9} {'ratio':>6}")
    ratios = {}
    for d, (sweeps, their_rate) in TMVTNORM.items():
        cov = linalg.toeplitz(0.5 ** np.arange(d))
        times = []
        for seed in range(5):
            start = time.process_time()
            sample_tmn(0, cov, 1, np.inf, sweeps, sampler="gibbs", random_state=seed)
            times.append(time.process_time() - start)
        ours, theirs = d * sweeps / np.median(times), their_rate * R_YARDSTICK_SECONDS / seconds
        ratios[d] = ours / theirs
        print(f"{d:5} {ours / 1e6:8.1f} {theirs / 1e6:9.1f} {ratios[d]:6.1f}")
    return min(ratios[100], ratios[500]) >= TARGET_RATIO


def ball_with_boundary(radius: float, fwhm: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the covariance of a round cluster and its boundary, and which voxels are inside."""
    reach = int(radius) + 1
    ball = ((np.indices((2 * reach + 1,) * 3) - reach) ** 2).sum(axis=0) <= radius**2
    region = ndimage.binary_dilation(ball, ndimage.generate_binary_structure(3, 2))
    voxels = np.argwhere(region)
    cov = np.exp(-2 * np.log(2) * cdist(voxels, voxels, "sqeuclidean") / fwhm**2)
    return (1 - NUGGET) * cov + NUGGET * np.eye(len(cov)), ball[region]


def effective_rate(chain: Chain, inside: np.ndarray) -> str:
    """Give effective draws a CPU second of the cluster's mean, starred if too few to trust."""
    mean = np.where(inside, THRESHOLD, THRESHOLD - 1)
    chain.draw(mean, 1)  # burn in
    means = []
    start = time.process_time()
    while (seconds := time.process_time() - start) < SECONDS_A_CHAIN:
        means.append(chain.draw(mean, 100)[:, inside].mean(axis=1))
    effective = effective_sample_size(np.concatenate(means))
    return f"{effective / seconds:.0f}{'*' if effective < 50 else ' '}"


def compare_by_smoothness() -> None:
    print("\nEffective draws a CPU second of a cluster's mean (* fewer than 50 in all)")
    print(f"{'d':>5} {'FWHM':>5} {'gibbs':>8} {'hmc':>8}  auto")
    for radius in (2.3, 5):
        for fwhm in (0.8, 1.0, 1.2, 1.5, 2.2, 4.0):
            cov, inside = ball_with_boundary(radius, fwhm)
            box = np.where(inside, THRESHOLD, -np.inf), np.where(inside, np.inf, THRESHOLD)
            gibbs, hmc, auto = (
                Chain(cov, *box, sampler=sampler, rng=np.random.default_rng(0))
                for sampler in ("gibbs", "hmc", "auto")
            )
            rates = (f"{effective_rate(chain, inside):>8}" for chain in (gibbs, hmc))
            print(f"{len(cov):5} {fwhm:5}", *rates, "", auto.sampler)


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)  # a chain that does not mix has no speed
    met = compare_with_tmvtnorm()
    compare_by_smoothness()
    raise SystemExit(0 if met else f"Gibbs is not {TARGET_RATIO} times as fast as tmvtnorm.")
