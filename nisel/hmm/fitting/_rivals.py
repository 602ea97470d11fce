"""Other fits that explain a sequence about as well as the best one does.

Sequences simulated from one fit cannot show how well another would have done. In particular a
faint run of signal and a wave in the noise look alike, so a lower bound on the nulls must allow
that such a stretch is signal, and an upper bound that it is noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nisel.hmm._densities import KernelDensity, count_bandwidths, rule_of_thumb
from nisel.hmm._kernels import stationary
from nisel.hmm._model import Chain, Model, Posterior, chain_of
from nisel.hmm._waves import WavePosterior, Waves, normal_scores, score_rows
from nisel.hmm.fitting._em import Fit, Fitter
from nisel.hmm.fitting._separation import extremes
from nisel.hmm.fitting._wave_em import ShiftedNull, WaveFitter, likelier_waves

MAX_ITER = 100
# Two free densities fit a stretch of null sites so closely that it can become a run of signal.
# Wider kernels do not; this factor was chosen on simulated copy numbers with heavy tails.
_SMOOTHER = 2.5
_WAVE_SMOOTHER = 1.5  # wider ones blur faint signal into the null, where it reads as waves
_ROUNDS, _STEPS_A_ROUND = 3, 10  # of fitting the waves, and of EM after each
# In log likelihood: 2 for a 95% limit, and about 5 that a state's free density gains from noise.
_TOLERATED_LOSS = 7.0
# A kind of signal must fit better than waves do by this, and by what its density gains from noise.
# The figure was chosen on simulated waves of a tenth of the variance.
_KIND_GAIN = 8.0
_TYPICAL_WAVES = Waves(0.1, 50.0, 0.1)  # where the search starts once a kind is counted as null
_NO_SIGNAL = np.array([[1.0, 1e-100], [1.0, 1e-100]])
_FIRST_PENALTY = 0.5  # on each site of signal, once divided by the root of the number of sites
_LAST_PENALTY = 0.3
_SETTLED_GAIN = 0.05  # in penalised log likelihood, from two steps
_LEAST_SHIFT = 0.5  # null SDs; as it nears 0, any null site could be called signal
_FAINT_RUNS = (20, 200)  # the limits of their mean length, in sites
_FAINT_SHARE = 0.05  # of each faint kind, at the start of EM
_FAINT_STEPS = 25
_WAVE_FRACTIONS = (0.0, 0.5, 1.0)


@dataclass(frozen=True)
class MeasuredWaves:
    """The most likely waves, their gain in log likelihood, and whether no signal is left."""

    waves: Waves
    gain: float
    explain_all: bool


@dataclass(frozen=True, eq=False)
class Rivals:
    """Posteriors with the fewest and with the most nulls: without waves, and with them."""

    independent: tuple[Posterior, Posterior]
    with_waves: tuple[WavePosterior, WavePosterior]
    measured: MeasuredWaves


def fixed_parts(model: Model) -> tuple[Any, float | None]:
    """The null density unless it was estimated, and the bandwidth if there is one."""
    null = None if isinstance(model.null, KernelDensity) else model.null
    return null, getattr(model.alternative, "bandwidth", None)


def find_rivals(data: Posterior) -> Rivals:
    """Search from the fit behind a posterior for the most different ones that the data allow."""
    null, bandwidth = fixed_parts(data.model)[0], _bandwidth(data)
    bandwidth *= _SMOOTHER if null is None else 1
    fitter = Fitter(data.x, data.starts, null, bandwidth, MAX_ITER, sharpen=True)
    fewest, most = (
        Posterior.of(fitter.model(fit), data.x, data.starts)
        for fit in extremes(fitter, fitter.from_model(data.model))
    )
    wave_fitter, start, best = _fit_with_waves(data)
    measured = _measured(wave_fitter, best)
    most_with_waves = _most_nulls(wave_fitter, best)
    fewest_with_waves = _fewest_nulls(wave_fitter, start, measured.waves, best.log_likelihood)
    return Rivals((fewest, most), (fewest_with_waves, most_with_waves), measured)


def measure_waves(data: Posterior, *, is_true_model: bool) -> MeasuredWaves:
    """Measure the waves alone. A model that was fitted without them may have absorbed some."""
    if not is_true_model:
        fitter, _, best = _fit_with_waves(data)
        return _measured(fitter, best)
    a, densities = chain_of(data.model)
    scores = score_rows(np.column_stack([normal_scores(each, data.x) for each in densities]))
    posterior = WavePosterior(a, Waves(), data.heights, scores, data.starts)
    posterior = replace(posterior, waves=likelier_waves(posterior))
    return MeasuredWaves(posterior.waves, posterior.gain_from_waves, explain_all=False)


def _measured(fitter: WaveFitter, fit: Fit) -> MeasuredWaves:
    gain = fitter.posterior(fit.chain).gain_from_waves
    return MeasuredWaves(fitter.waves, gain, explain_all=not _has_signal(fit))


def _has_signal(fit: Fit) -> bool:
    return fit.chain.transition is not _NO_SIGNAL


def _bandwidth(data: Posterior) -> float:
    return fixed_parts(data.model)[1] or rule_of_thumb(data.x[~np.isnan(data.x)])


def _fit_with_waves(data: Posterior) -> tuple[WaveFitter, Fit, Fit]:
    """Return a fitter that holds the most likely waves, its fit without them, and that with.

    The last has lost any kind of signal that the waves explain about as well.
    """
    null, bandwidth = fixed_parts(data.model)[0], _WAVE_SMOOTHER * _bandwidth(data)
    fitter = WaveFitter(data.x, data.starts, null, bandwidth, _STEPS_A_ROUND, sharpen=True)
    start = fitter.improve(chain_of(data.model).transition, data.chances, rough=True)
    best = _settled(fitter, start)
    # A free density gains about a quarter from the noise for each bandwidth that the values fill.
    chance_gain = _KIND_GAIN + count_bandwidths(fitter.values, fitter.binned.bandwidth) / 4
    while _has_signal(best):
        waves = fitter.waves
        simpler = _without_a_kind(fitter, best)
        loss = best.log_likelihood - simpler.log_likelihood
        if loss > chance_gain or loss > fitter.posterior(simpler.chain).gain_from_waves:
            fitter.waves = waves
            break
        best = simpler
    return fitter, start, best


def _settled(fitter: WaveFitter, fit: Fit) -> Fit:
    """Fit the waves and the chain in turn."""
    for _ in range(_ROUNDS):
        last, fit = fit, fitter.improve_with_waves(fit)
        if abs(fit.log_likelihood - last.log_likelihood) < 0.5:
            break
    return fit


def _without_a_kind(fitter: WaveFitter, fit: Fit) -> Fit:
    """Fit the chain and the waves again, with the kind of signal nearest to the null as null."""
    fitter.waves = _TYPICAL_WAVES
    if len(fit.chain.densities) == 2:
        chances = np.tile([1.0, 0.0], (fitter.x.size, 1))
        null = fitter.densities(chances)[0]
        chain = Chain(_NO_SIGNAL, (null, null))
        fitter.fit_waves(chain)
        fitter.fit_waves(chain, any_shape=False)
        return Fit(chain, chances, fitter.posterior(chain).log_likelihood)
    weights = fit.chances[fitter.seen, 1:]
    distances = fitter.scores(fit.chain.densities[0]) ** 2 @ weights / (weights.sum(axis=0) + 1e-12)
    kept = fit.chances[:, 1 + distances.argmax()]
    chances = np.c_[(1 - kept).clip(0), kept]
    counts = chances[:-1].T @ chances[1:] + 0.5
    chain = Chain(counts / counts.sum(axis=1, keepdims=True), fitter.densities(chances))
    return _settled(fitter, Fit(chain, chances, -np.inf))


def _most_nulls(fitter: WaveFitter, fit: Fit) -> WavePosterior:
    """Let the waves explain as much as the likelihood allows, by a rising penalty on signal.

    A fit may lose no more than it gains from its waves, so independent noise adds no doubt here.
    """
    allowed = fitter.posterior(fit.chain)
    best = allowed.log_likelihood
    if not _has_signal(fit):
        return allowed

    def if_allowed(chain: Chain) -> WavePosterior | None:
        posterior = fitter.posterior(chain)
        loss = best - posterior.log_likelihood
        return posterior if loss <= min(_TOLERATED_LOSS, posterior.gain_from_waves) else None

    for chain in _penalised_chains(fitter, fit):
        if not (tried := if_allowed(chain)):
            fitter.fit_waves(chain, any_shape=False)
            if not (tried := if_allowed(chain)):
                break
        allowed, best = tried, max(best, tried.log_likelihood)
    return allowed


def _penalised_chains(fitter: WaveFitter, fit: Fit) -> Iterator[Chain]:
    """Yield every second step of EM, doubling the penalty whenever it has had its effect."""
    penalty = _FIRST_PENALTY / np.sqrt(fitter.values.size)
    while penalty < _LAST_PENALTY:
        for _ in range(_STEPS_A_ROUND):
            before = fit.chances[:, 0].sum()
            for _ in range(2):
                chain = Chain(fit.chain.transition, fitter.densities(fit.chances))
                fit = fitter.step(chain, penalty=penalty)
            yield fit.chain
            if penalty * (fit.chances[:, 0].sum() - before) < _SETTLED_GAIN:
                break
        penalty *= 2


def _fewest_nulls(fitter: WaveFitter, fit: Fit, waves: Waves, best: float) -> WavePosterior:
    """Add faint gains and losses, with the weakest waves that come near the `best` likelihood."""
    for fraction in _WAVE_FRACTIONS:
        fitter.waves = replace(waves, share=fraction * waves.share)
        posterior = fitter.posterior(_with_faint_kinds(fitter, fit.chain))
        if posterior.log_likelihood > best - _TOLERATED_LOSS:
            break
    return posterior


def _with_faint_kinds(fitter: WaveFitter, chain: Chain) -> Chain:
    """Fit two more states, shifted copies of the null, whose runs are as long as the others'.

    Free densities or free lengths would let these states take in null sites at no cost.
    """
    k, null_share = len(chain.transition), stationary(chain.transition)[0]
    run_length = (1 - null_share) / (null_share * chain.transition[0, 1:].sum())
    leave = 1 / np.clip(run_length, *_FAINT_RUNS)
    a = np.pad(chain.transition, (0, 2))
    a[0, k:], a[k:, 0], a[k:, k:] = leave * _FAINT_SHARE, leave, (1 - leave) * np.eye(2)
    a = (a + 1e-6) / (a + 1e-6).sum(axis=1, keepdims=True)
    faint_rows, densities, shifts = a[k:], chain.densities, (-_LEAST_SHIFT, _LEAST_SHIFT)
    for _ in range(_FAINT_STEPS):
        fit = fitter.step(Chain(a, (*densities, *map(ShiftedNull, shifts))))
        a, weights = np.vstack([fit.chain.transition[:k], faint_rows]), fit.chances[fitter.seen]
        low, high = (
            fitter.scores(densities[0]) @ weights[:, k:] / (weights[:, k:].sum(axis=0) + 1e-12)
        )
        shifts = min(low, -_LEAST_SHIFT), max(high, _LEAST_SHIFT)
        densities = fitter.densities(fit.chances[:, :k])
    return Chain(a, (*densities, *map(ShiftedNull, shifts)))
