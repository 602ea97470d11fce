"""Fit the model to a sequence."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nisel.core._checks import check_choice
from nisel.core._options import documented
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn
from nisel.hmm._densities import STANDARD_NORMAL, check_density, rule_of_thumb
from nisel.hmm._kernels import Floats, Mask
from nisel.hmm._model import Model, Posterior, as_sequence
from nisel.hmm._options import OPTIONS
from nisel.hmm.fitting._em import Fitter
from nisel.hmm.fitting._faults import model_faults
from nisel.hmm.fitting._separation import separate, with_kinds_of_signal


@documented(OPTIONS)
def fit(
    x: ArrayLike,
    *,
    null: Any = STANDARD_NORMAL,
    chrom: ArrayLike | None = None,
    bandwidth: float | None = None,
    fitting: str = OPTIONS["fitting"].default,
    max_iter: int = OPTIONS["max_iter"].default,
    random_state: RandomState = OPTIONS["random_state"].default,
) -> Model:
    """Estimate the transition matrix and the alternative density, and maybe the null density.

    Parameters
    ----------
    x : array-like of shape (n_sites,)
        A statistic for each site, in order. NaN is missing.
    null : frozen scipy.stats distribution or None, default=standard normal
        The law of a null site. None estimates it, as that of the commoner state.
    chrom : array-like of shape (n_sites,), optional
        Each site's chromosome. The chain restarts at each.

    Returns
    -------
    model : Model
        With a warning if EM did not converge, or the data do not identify the model.

    References
    ----------
    Perrot-Dockès, Blanchard, Neuvial and Roquain (2023), *Selective inference for false discovery
    proportion in a hidden Markov model*.

    Examples
    --------
    >>> import numpy as np
    >>> is_signal = np.arange(2000) % 100 < 20
    >>> x = np.random.default_rng(0).normal(3 * is_signal)
    >>> fit(x).transition.round(2)
    array([[0.99, 0.01],
           [0.05, 0.95]])
    """
    x, starts = as_sequence(x, chrom)
    rng = np.random.default_rng(as_seed(random_state))
    model = estimate(x, starts, null, bandwidth, max_iter, fitting, rng)
    warn(model_faults(Posterior.of(model, x, starts)))
    return model


def estimate(
    x: Floats,
    starts: Mask,
    null: Any,
    bandwidth: float | None,
    max_iter: int,
    fitting: str,
    rng: np.random.Generator,
    like: Model | None = None,
) -> Model:
    """Fit checked values. A fit to data simulated from a model starts from it: `like`."""
    values = x[~np.isnan(x)]
    _check_options(values, null, bandwidth, max_iter)
    check_choice("fitting", fitting, OPTIONS["fitting"].choices)
    fitter = Fitter(
        x, starts, null, bandwidth or rule_of_thumb(values), max_iter, sharpen=fitting != "paper"
    )
    if fitting == "paper":
        return fitter.model(fitter.from_nothing(rng))
    if like is None:
        found = with_kinds_of_signal(fitter, fitter.from_nothing(rng))
    else:
        found = fitter.from_model(like)
    return fitter.model(separate(fitter, found))


def _check_options(values: Floats, null: Any, bandwidth: float | None, max_iter: int) -> None:
    if null is not None:
        check_density("null", null)
    if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < bandwidth < math.inf):
        raise ValueError(f"'bandwidth' must be a positive number or None; got {bandwidth!r}.")
    if not isinstance(max_iter, Integral) or max_iter < 1:
        raise ValueError(f"'max_iter' must be a whole number from 1 up; got {max_iter!r}.")
    if np.ptp(values) == 0:
        raise ValueError("All the values of 'x' are equal, so no density can be estimated.")
