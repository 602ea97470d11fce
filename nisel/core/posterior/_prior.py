"""The prior of a site, fitted to the whole map: equations 7 to 10 of the manual's model.

Everything here takes `points`, (n_sites, n_features): features less their mean over the map, in
coordinates where their noise is white. The true values follow a mixture, so the points follow one
whose every covariance is at least the identity (Bovy, Hogg and Roweis, 2011).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from nisel.core._floats import Floats
from nisel.core.posterior import _constants as constants


class SiteNoise(NamedTuple):
    """What the data say of the noise along the first axis. Each array is (n_sites,)."""

    mean: Floats
    sd_between: Floats  # from not knowing the site's component
    sd_of_fit: Floats  # from the error in that component's mean and covariance
    explained: Floats  # the share of its variance that is gone once the component is known
    log_ratio: Floats  # of the point's density with no signal to that with signal
    n_alike: Floats  # independent sites from which its component was learnt


@dataclass(frozen=True, eq=False)
class Prior:
    """Normal components, and after them one with heavy tails for signal unlike any other."""

    shares: Floats  # (n_components + 1,)
    means: Floats  # (n_components, n_features)
    covariances: Floats  # (n_components, n_features, n_features)
    n_independent: float

    def explain(self, points: Floats) -> tuple[Floats, Floats]:
        """Each component's log share times density, and its expected noise by Tweedie's formula.

        Both are (n_components + 1, n_sites).
        """
        log_joint, noise = np.empty((2, len(self.shares), len(points)))
        precisions = np.linalg.inv(self.covariances)
        for k, log_determinant in enumerate(np.linalg.slogdet(self.covariances)[1]):
            gaps = points.T - self.means[k, :, None]
            gradients = precisions[k] @ gaps
            log_joint[k] = -(log_determinant + np.einsum("dn,dn->n", gaps, gradients)) / 2
            noise[k] = gradients[0]
        log_joint[-1], noise[-1] = _rare_signal(points)
        log_joint += np.log(self.shares)[:, None]
        return log_joint, noise

    def site_noise(self, points: Floats, log_odds_of_none: float) -> SiteNoise:
        """`log_odds_of_none` are those of no signal in the bulk of the map."""
        log_joint, noise = self.explain(points)
        chances = softmax(log_joint, axis=0)
        mean = (chances * noise).sum(axis=0)
        between = (chances * (noise - mean) ** 2).sum(axis=0)

        # A normal fitted to n sites has a mean wrong by 1 / n, and a variance by 2 / n.
        n_alike = self.shares * self.n_independent
        precisions = np.append(np.linalg.inv(self.covariances)[:, 0, 0], 0)[:, None]
        errors = (precisions + 2 * noise**2) / (n_alike[:, None] + 1 + constants.PRIOR_SITES)

        log_density = log_joint.max(axis=0) - np.log(chances.max(axis=0))
        # Rare signal can lie in a map whose bulk is empty, too.
        with_signal = np.logaddexp(log_density, log_odds_of_none + log_joint[-1])
        return SiteNoise(
            mean,
            np.sqrt(between),
            np.sqrt((chances * errors).sum(axis=0)),
            precisions[:, 0] @ chances,
            _pure_noise(points) - with_signal,
            n_alike @ chances,
        )


def _rare_signal(points: Floats) -> tuple[Floats, Floats]:
    """A round t law's log density, less the normal's constant, and minus its first derivative."""
    df, n_features = constants.RARE_SIGNAL_DF, points.shape[1]
    power, width = (df + n_features) / 2, df * constants.RARE_SIGNAL_SD**2
    squares = np.einsum("nd,nd->n", points, points)
    constant = gammaln(power) - gammaln(df / 2) - n_features / 2 * np.log(width / 2)
    log_density = constant - power * np.log1p(squares / width)
    return log_density, 2 * power * points[:, 0] / (width + squares)


def _pure_noise(points: Floats) -> Floats:
    """The log density of noise with two loudnesses and a variance of 1, less the same constant."""
    shares = np.array([[constants.LOUD_SHARE], [1 - constants.LOUD_SHARE]])
    quiet = (1 - constants.LOUD_SHARE * constants.LOUD_VARIANCE) / (1 - constants.LOUD_SHARE)
    variances = np.array([[constants.LOUD_VARIANCE], [quiet]])
    squares = np.einsum("nd,nd->n", points, points)
    exponents = -(points.shape[1] * np.log(variances) + squares / variances) / 2
    return np.logaddexp(*(np.log(shares) + exponents))


def fit_prior(points: Floats, weights: Floats, along: Floats, n_independent: float) -> Prior:
    """Fit by EM. `weights` (n_sites,) sum to 1, and the means start in a row `along` a direction.

    Nothing is drawn, and negating the points mirrors the fit.
    """
    n_features = points.shape[1]
    points = np.asfortranarray(points)  # `explain` is quicker if each feature lies in one piece
    products = (points[:, :, None] * points[:, None]).reshape(len(points), -1)
    spread = _at_least_white((weights @ products).reshape(n_features, n_features))
    steps = np.linspace(
        -2.3, 2.3, constants.N_COMPONENTS
    )  # in SDs, from the 1st to the 99th centile
    shares = softmax(-(steps**2) / 2)
    means = np.outer(steps, spread @ along / np.sqrt(along @ spread @ along))
    covariances = np.array([(spread + np.eye(n_features)) / 2] * len(steps))

    lent = constants.PRIOR_SITES / n_independent

    def as_prior() -> Prior:
        all_shares = np.append(shares / shares.sum(), lent) / (1 + lent)
        return Prior(all_shares, means, covariances, n_independent)

    for _ in range(constants.EM_STEPS):
        members = softmax(as_prior().explain(points)[0], axis=0)[:-1] * weights
        shares = members.sum(axis=1) + 1e-12
        # Each component is lent a few sites of the whole map, lest it fit one peak.
        members += lent * weights
        members /= (shares + lent)[:, None]
        means = members @ points
        moments = (members @ products).reshape(-1, n_features, n_features)
        covariances = _at_least_white(moments - means[:, :, None] * means[:, None])
    return as_prior()


def _at_least_white(covariances: Floats) -> Floats:
    """Raise eigenvalues to 1, which is EM's exact step under that constraint."""
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.maximum(values, 1)[..., None, :] @ vectors.swapaxes(-1, -2)
