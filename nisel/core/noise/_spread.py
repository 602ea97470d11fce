"""The error of a mean, when no selection bears on it."""

from dataclasses import dataclass

from scipy.special import stdtr, stdtrit


@dataclass(frozen=True)
class Spread:
    """The error of a mean over voxels that were chosen in advance."""

    sd: float
    df: float

    def half_width(self, miss: float) -> float:
        return float(-stdtrit(self.df, miss) * self.sd)

    def tail(self, error: float) -> float:
        return float(stdtr(self.df, -error / self.sd))
