"""Choose the noise model from the options, and record where it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nisel.core.noise._protocol import Noise
from nisel.core.noise._smoothness import WIDEST_FWHM_MM, check_fwhm, estimate_fwhm
from nisel.core.noise._stationary import StationaryNoise
from nisel.core.space._correlation import Correlation
from nisel.core.space._protocol import Space
from nisel.io._geometry import Geometry
from nisel.io.images._stated_noise import smoothness_cautions, stated_fwhm


@dataclass(frozen=True, eq=False)
class ChosenNoise:
    """A noise model and its source: "fwhm", "acf", "residuals", "recorded", "map" or None."""

    model: Noise | None
    source: str | None
    why_none: str = ""

    def settings(self, grid: Geometry) -> dict[str, object]:
        in_steps = None if self.model is None else grid.as_reported(self.model.fwhm)
        sizes = grid.as_reported(grid.step_sizes)
        return {
            "noise_source": self.source,
            "fwhm_mm": None if in_steps is None else (in_steps * sizes).tolist(),
            "fwhm_voxels": None if in_steps is None else in_steps.tolist(),
        }

    def cautions(
        self, z: NDArray[np.float64], mask: NDArray[np.bool_], grid: Geometry
    ) -> list[str]:
        """List the signs that a given smoothness is in the wrong units.

        `z` and `mask` have the shape of the whole image.
        """
        if self.model is None or self.source == "residuals":
            return []
        return smoothness_cautions(self.model.fwhm, self.source, z, mask, grid)


class NoiseOptions:
    """The options that describe the noise, checked. At most one may be given."""

    def __init__(
        self, fwhm: ArrayLike | None, acf: ArrayLike | None = None, residuals_img: object = None
    ) -> None:
        options = {"fwhm": fwhm, "acf": acf, "residuals_img": residuals_img}
        given = [repr(name) for name, value in options.items() if value is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each describe the noise. Give only one.")
        self.any_given = bool(given)
        self.fwhm, self.acf = check_fwhm(fwhm), _check_acf(acf)

    def stationary(
        self, grid: Geometry, space: Space, recorded_fwhm: ArrayLike | None = None
    ) -> ChosenNoise | None:
        """Return the model that acf or fwhm states, or else a source's recorded smoothness."""
        if self.acf is not None:
            correlation = Correlation.from_acf(*self.acf, grid.step_sizes)
            return ChosenNoise(StationaryNoise(correlation, space), "acf")
        if stated := stated_fwhm(grid, self.fwhm, recorded_fwhm):
            fwhm, source = stated
            return ChosenNoise(StationaryNoise(Correlation.from_fwhm(fwhm), space), source)
        return None


def noise_of_map(
    z: NDArray[np.float64], mask: NDArray[np.bool_], grid: Geometry, space: Space
) -> ChosenNoise:
    """Estimate the smoothness from the image `z` within `mask`, which may exceed the `space`.

    Both have the shape of the whole image.
    """
    try:
        fwhm = estimate_fwhm(z[mask], grid.space(mask))
    except ValueError as error:
        return ChosenNoise(None, None, str(error))
    return ChosenNoise(StationaryNoise(Correlation.from_fwhm(fwhm), space), "map")


def _check_acf(acf: ArrayLike | None) -> tuple[float, float, float] | None:
    """Return AFNI's three autocorrelation parameters, or None if none were given."""
    if acf is None:
        return None
    message = (
        "'acf' is the first three numbers that 3dFWHMx -acf prints: a, from 0 to 1, then b and c "
        f"in mm, above 0 and up to {WIDEST_FWHM_MM}; got {acf!r}."
    )
    try:
        a, b, c = map(float, np.asarray(acf, dtype=np.float64).ravel())
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if not (0 <= a <= 1 and 0 < b <= WIDEST_FWHM_MM and 0 < c <= WIDEST_FWHM_MM):
        raise ValueError(message)
    return a, b, c
