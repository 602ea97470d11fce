"""Coverage of 90% intervals at rank 1 and the top five, and their width over the marginal one's.

Usage: python benchmarks/rcc_coverage.py {1.5,3.1,3.2,fixed,images,real} [SIMULATIONS]
The first three are the paper's sections. The last needs the cohorts of studies.py.
"""

import sys
import warnings
from functools import partial

import nibabel as nib
import numpy as np
import pandas as pd
from replicate import in_z_units, to_z
from scipy import ndimage
from studies import faces, pain

from nisel.rcc import image_intervals, rank_intervals, resampled_intervals

OPTIONS = {"level": 0.9, "top": 5}


def score(result, truth, se=None, slack=None):
    """Whether each rank is covered, and the widths. `slack` is the error of a truth."""
    table = result.table.sort_values("rank")
    error, allowed = (
        table["estimate"] - truth[table.index],
        0 if slack is None else slack[table.index],
    )
    below, above = (
        np.hypot(table[end] - table["estimate"], 1.645 * allowed)
        for end in ("ci_lower", "ci_upper")
    )
    marginal = 3.29 * (table["se"] if se is None else se[table.index])
    return error.between(-above, below), (table["ci_upper"] - table["ci_lower"]) / marginal


def parametric(values, se, truth, rng, **options):
    run = partial(rank_intervals, values, se, random_state=rng, n_boot=400, **OPTIONS, **options)
    default = run()
    table = default.table.sort_values("rank")
    yield "marginal", (abs(table["naive"] - truth[table.index]) < 1.645 * table["se"], 1)
    yield "default", score(default, truth)
    yield "debias=False", score(run(debias=False), truth)


def resampled(data, estimator, truth, rng):
    yield from parametric(*estimator(data), truth, rng)
    result = resampled_intervals(data, estimator, n_boot=200, random_state=rng, **OPTIONS)
    yield "resampled", score(result, truth)


def normal_means(truth, se, rng):
    values = truth + se * rng.normal(size=1000)
    yield from parametric(values, se, truth, rng)
    run = partial(rank_intervals, values, se, random_state=rng, n_boot=300, **OPTIONS)
    yield "debias=True", score(run(debias=True), truth)
    yield "oracle", score(run(truth=truth), truth)


def section_1_5(_):
    """The means are drawn anew for each simulation, so that no one draw of them decides."""
    sparse = np.arange(1000) < 100

    def simulate(setting, unequal, rng):
        normal = rng.normal(size=1000)
        truth = [np.zeros(1000), normal, 3.0 * sparse, normal * sparse][setting - 1]
        return normal_means(truth, rng.uniform(0.3, 2, 1000) if unequal else 1.0, rng)

    settings = {f"setting {k}": partial(simulate, k, False) for k in range(1, 5)}
    return settings | {"unequal se": partial(simulate, 4, True)}


def fixed(_):
    """The same few effects in every simulation, which averaging over truths would hide."""

    def few(count, height, n, rng):
        truth = height * (np.arange(n) < count)
        return parametric(truth + rng.normal(size=n), 1.0, truth, rng)

    def means(data):
        return data.mean(axis=0), data.std(axis=0, ddof=1) / len(data) ** 0.5

    def subjects(correlation, rng):
        sd, truth = np.geomspace(0.5, 2, 200), 0.4 * (np.arange(200) % 40 == 0)
        cov = np.outer(sd, sd) * correlation ** abs(np.subtract.outer(range(200), range(200)))
        data = truth + rng.normal(size=(50, 200)) @ np.linalg.cholesky(cov).T
        yield from resampled(data, means, truth, rng)
        known = rank_intervals(data.mean(axis=0), cov=cov / 50, random_state=rng, **OPTIONS)
        yield "with cov", score(known, truth)

    effects = [
        (1, 3, 1000),
        (1, 4, 1000),
        (3, 3.5, 1000),
        (5, 5, 1000),
        (1, 2.5, 64),
        (3, 4, 10_000),
    ]
    return {"{} at {} among {}".format(*effect): partial(few, *effect) for effect in effects} | {
        f"50 subjects, correlation {correlation}": partial(subjects, correlation)
        for correlation in (0, 0.9)
    }


def slopes(data):
    centred = data - data.mean(axis=0)
    squares = np.einsum("ij,ij->j", centred, centred)
    slope = centred[:, 0] @ centred[:, 1:] / squares[1:]
    return slope, np.sqrt((squares[0] / squares[1:] - slope**2) / (len(data) - 2))


def section_3_1(rng):
    effects = np.zeros((100, 10))
    effects[:, 4] = rng.normal(size=100)

    def simulate(rho, rng):
        block = rho + (1 - rho) * np.eye(10)
        x = (rng.normal(size=(100, 100, 10)) @ np.linalg.cholesky(block).T).reshape(100, -1)
        y = x @ effects.ravel() + rng.normal(size=100)
        return resampled(np.c_[y, x], slopes, (effects @ block).ravel(), rng)

    return {f"rho {rho}": partial(simulate, rho) for rho in (0, 0.3, 0.8, -0.1)}


def section_3_2(_):
    cuts = np.linspace(0.1, 0.9, 100)

    def interactions(data):
        y, treated, marker = data.T
        above = marker > cuts[:, None]
        cells = np.array([(above == a) & (treated == t) for a in (0, 1) for t in (0, 1)], float)
        counts = cells.sum(axis=2).clip(1)
        means = cells @ y / counts
        variance = (y @ y - (counts * means**2).sum(axis=0)) / (len(y) - 4)
        return [1, -1, -1, 1] @ means, np.sqrt(variance * (1 / counts).sum(axis=0))

    def simulate(rng):
        treated, marker = np.arange(200) % 2, rng.random(200)
        y = (marker - 0.5).clip(0) * treated + rng.normal(0, 0.5, 200)
        below = (cuts - 0.5).clip(0) ** 2 / 2
        truth = (0.125 - below) / (1 - cuts) - below / cuts
        return resampled(np.c_[y, treated, marker], interactions, truth, rng)

    return {"nested subgroups": simulate}


def images(_):
    grid = np.indices((16, 16, 16))
    parcels = np.tensordot([16, 4, 1], grid // 4, 1)
    image = partial(nib.Nifti1Image, affine=np.eye(4))

    def simulate(height, rng):
        truth = height * np.exp(-((grid - 8) ** 2).sum(axis=0) / 18)
        smooth = partial(ndimage.gaussian_filter, sigma=1.2, mode="wrap")
        impulse = smooth((grid.sum(axis=0) == 0) * 1.0)
        z = truth + smooth(rng.normal(size=(26,) * 3))[:16, :16, :16] / np.linalg.norm(impulse)
        run = partial(image_intervals, image(z), n_boot=200, random_state=rng, **OPTIONS)
        for unit in ("voxels", "peaks"):
            yield unit, score(run(unit=unit), truth.ravel())
        means = np.bincount(parcels.ravel(), truth.ravel()) / 64
        se = np.linalg.norm(smooth((parcels == 21) / 64)) / np.linalg.norm(impulse)
        yield "parcels", score(run(atlas_img=image(parcels + 1.0)), means, np.full(64, se))

    return {f"height {height}": partial(simulate, height) for height in (0, 3)}


def real(_):
    """Cubes of 16 mm in a z map of 20 subjects; the truth is that of the other subjects."""

    def simulate(cohort, is_null, rng):
        cohort = cohort()
        width = round(16 / abs(np.linalg.det(cohort.affine)) ** (1 / 3))
        _, cubes = np.unique(np.argwhere(cohort.mask) // width, axis=0, return_inverse=True)
        sample, rest = np.split(rng.permutation(cohort.values), [20])
        if is_null:
            sample = (sample - cohort.values.mean(axis=0)) * rng.choice([-1, 1], (20, 1))
        z = to_z(sample.mean(axis=0) / sample.std(axis=0, ddof=1) * 20**0.5, 19)
        others = pd.DataFrame(in_z_units(rest, 20).T).groupby(cubes).mean() * (not is_null)
        result = image_intervals(
            cohort.image(z),
            atlas_img=cohort.image(cubes + 1.0),
            n_boot=100,
            random_state=rng,
            **OPTIONS,
        )
        yield (
            "parcels",
            score(result, others.mean(axis=1).to_numpy(), None, others.sem(axis=1).to_numpy()),
        )

    cohorts = {"faces": partial(faces, 2), "pain": partial(pain, "heat", "warmth")}
    return {
        name + ", null" * is_null: partial(simulate, cohort, is_null)
        for name, cohort in cohorts.items()
        for is_null in (False, True)
    }


def main(section, n_simulations=200):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    sections = {"1.5": section_1_5, "3.1": section_3_1, "3.2": section_3_2}
    make = (sections | {maker.__name__: maker for maker in (fixed, images, real)})[section]
    for setting, simulate in make(rng).items():
        rows = [
            (method, 100 * covers.iloc[0], 100 * covers.mean(), np.mean(widths))
            for _ in range(int(n_simulations))
            for method, (covers, widths) in simulate(rng)
        ]
        table = pd.DataFrame(rows, columns=[setting, "rank 1", "top five", "width"])
        print(table.groupby(setting, sort=False).mean().round(2).to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
