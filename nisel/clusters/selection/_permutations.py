"""The largest cluster of each permutation of the subjects (Freedman and Lane, 1983)."""

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from nisel.clusters.selection._exchange import null_residuals
from nisel.core._floats import Floats
from nisel.core._jit import kernel
from nisel.core._linear_model import LinearModel
from nisel.core._parallel import one_thread
from nisel.core.space._graph import label_components
from nisel.core.space._protocol import Junctions, Neighbours

_VALUES_A_BATCH = 2**22
_MOST_IN_BATCH = 64
_ROUNDING = 1e-4  # of a t value in single precision


def largest_by_permutation(
    values: Floats,
    model: LinearModel,
    neighbours: Neighbours | Junctions | None,
    threshold: float,
    *,
    two_sided: bool,
    flip: bool,
    n_perm: int,
    seed: int,
    n_jobs: int,
) -> NDArray:
    """Shuffle what the other columns leave of `values`, or `flip` its signs.

    `values` is (n_sites, n_subjects). The result is (n_perm,) sizes, or without `neighbours`
    the largest t of each permutation.
    """
    left = null_residuals(values, model)
    left = (left / np.linalg.norm(left, axis=1, keepdims=True)).T.astype(np.float32, order="C")
    fitted, shares = model.variance_terms()
    columns = np.c_[model.weights, fitted].T.astype(np.float32)
    totals = np.einsum("i,ij,ij->j", shares.astype(np.float32), left, left)
    size = int(np.clip(_VALUES_A_BATCH // (len(columns) * left.shape[1]), 1, _MOST_IN_BATCH))

    def batch(start: int) -> NDArray:
        rng, count = np.random.default_rng([seed, start]), min(size, n_perm - start)
        if flip:
            mixed = columns * rng.choice(np.array([-1, 1], np.float32), (count, 1, len(left)))
        else:
            mixed = np.array([rng.permutation(columns, axis=1) for _ in range(count)])
        sums = (mixed.reshape(-1, len(left)) @ left).reshape(count, len(columns), -1)
        if isinstance(neighbours, Neighbours):
            return _largest_of_batch(sums, totals, threshold, two_sided, *neighbours)
        t = sums[:, 0] / np.sqrt(np.maximum(totals - np.square(sums[:, 1:]).sum(axis=1), 1e-30))
        if neighbours is None:
            # A hair higher, so that rounding never puts the observed order below itself.
            return (np.abs(t) if two_sided else t).max(axis=1).astype(np.float64) * (1 + _ROUNDING)
        signs = (t > threshold).astype(np.int8) - (two_sided & (t < -threshold))
        sizes = (np.bincount(label_components(row, *neighbours))[1:] for row in signs)
        return np.array([found.max(initial=0) for found in sizes])

    with one_thread():
        batches = Parallel(n_jobs, backend="threading")(map(delayed(batch), range(0, n_perm, size)))
    return np.concatenate(batches)


@kernel
def _largest_of_batch(
    sums: NDArray, totals: NDArray, threshold: float, two_sided: bool, places: NDArray,
    steps: NDArray, n_places: int,
) -> NDArray:  # fmt: skip
    """A voxel's effect is its first sum, and its variance its total less the others' squares.

    `sums` is (n_permutations, n_terms, n_sites), and `totals` is (n_sites,). The last three
    arguments are a `Neighbours`. The result is (n_permutations,) sizes.
    """
    largest, signs = np.empty(len(sums), np.int64), np.empty(len(totals), np.int8)
    variances, cut = np.empty_like(totals), np.float32(threshold**2)
    field, stack = np.zeros(n_places, np.int8), np.empty(len(totals), np.intp)
    for k in range(len(sums)):
        for i in range(len(totals)):
            variances[i] = totals[i]
        for term in range(1, sums.shape[1]):
            for i in range(len(totals)):
                variances[i] -= sums[k, term, i] ** 2
        for i in range(len(totals)):
            effect = sums[k, 0, i]
            sign = np.int8(1) if effect > 0 else np.int8(-1 if two_sided else 0)
            signs[i] = sign if effect * effect > cut * variances[i] else np.int8(0)
        largest[k] = largest_cluster(signs, places, steps, field, stack)
    return largest


@kernel
def largest_cluster(
    signs: NDArray, places: NDArray, steps: NDArray, field: NDArray, stack: NDArray
) -> int:
    """The size of the largest connected set of one sign in `signs`, (n_sites,).

    `places` and `steps` are those of `Neighbours`. `field` (n_places,) and `stack` (n_sites,) are
    room to work in; `field` is all 0 before and after.
    """
    n_passing = 0
    for i in range(len(signs)):
        if signs[i]:
            field[places[i]], stack[n_passing] = signs[i], places[i]
            n_passing += 1
    largest = 0
    for first in stack[:n_passing].copy():
        sign = field[first]
        if not sign:
            continue
        field[first], stack[0], done, size = 0, first, 0, 1
        while done < size:
            for step in steps[stack[done] if len(steps) > 1 else 0]:
                if field[stack[done] + step] == sign:
                    field[stack[done] + step], stack[size] = 0, stack[done] + step
                    size += 1
            done += 1
        largest = max(largest, size)
    return largest
