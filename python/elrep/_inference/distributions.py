"""Null distributions. Each gives cut-offs and p-values that agree with one another."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .._types import Floats
from ..errors import ElrepError

_NEGLIGIBLE = 1e-15  # a p-value below this need not be exact


@dataclass(frozen=True)
class Reference:
    """statistic / (scale * df) follows F(df, df_error); the defaults give chi-squared."""

    df: int
    scale: float = 1.0
    df_error: float = math.inf
    failed = 0

    @property
    def negligible(self) -> float:
        """A statistic past which the p-value's size is of no interest."""
        return self.cutoff(_NEGLIGIBLE)

    def cutoff(self, alpha: float) -> float:
        if self.df == 1 and self.df_error == math.inf:  # the common case needs no SciPy
            return self.scale * NormalDist().inv_cdf(alpha / 2) ** 2
        from scipy import special

        if self.df_error == math.inf:
            return self.scale * float(special.chdtri(self.df, alpha))
        share = float(special.betainccinv(self.df / 2, self.df_error / 2, alpha))
        return self.scale * self.df_error * share / (1 - share) if share < 1 else math.inf

    def pvalue(self, statistic: float) -> float:
        if self.df == 1 and self.df_error == math.inf:
            return math.erfc(math.sqrt(statistic / self.scale / 2))
        from scipy import special

        if self.df_error == math.inf:
            return float(special.chdtrc(self.df, statistic / self.scale))
        if statistic == math.inf:
            return 0.0
        return float(special.fdtrc(self.df, self.df_error, statistic / self.scale / self.df))

    def describe(self) -> str:
        if self.df_error < math.inf:
            return f"{self.scale * self.df:.3g} x F({self.df}, {self.df_error:.1f})"
        return f"chi2({self.df})" if self.scale == 1 else f"{self.scale:.3g} x chi2({self.df})"


@dataclass(frozen=True)
class Resampled:
    """The statistics of the bootstrap resamples that could be fitted."""

    df: int
    statistics: Floats
    failed: int

    @property
    def negligible(self) -> float:
        return float(self.statistics.max(initial=0))

    def cutoff(self, alpha: float) -> float:
        rank = math.floor(alpha * (len(self.statistics) + 1) + 1e-9)
        if rank == 0:
            raise ElrepError(
                f"{len(self.statistics)} usable resamples cannot resolve alpha={alpha:g}. "
                f"Fit with resamples={math.ceil(10 / alpha) - 1} or more."
            )
        return float(np.sort(self.statistics)[-rank])

    def pvalue(self, statistic: float) -> float:
        if math.isnan(statistic):
            return math.nan
        return (1 + int((self.statistics >= statistic).sum())) / (len(self.statistics) + 1)

    def describe(self) -> str:
        return f"bootstrap, {len(self.statistics) + self.failed} resamples, {self.failed} failed"


Distribution = Reference | Resampled
