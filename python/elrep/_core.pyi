# The headers under cpp/core/ state the contracts. Arguments are positional; threads=0: the default.
from typing import TypeAlias

from ._types import AnyArray, Floats, Ints

available: list[str]
variant: str
instructions: str
openmp: bool

# statistic, decrement, lambda, gradient, Hessian, its inverse, dlambda/dbeta, status; passes
_Solutions: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, AnyArray, int]

def thread_count(requested: int, /) -> int: ...
def all_finite(values: Floats, threads: int, /) -> bool: ...
def runs_of_sorted(ids: Ints, threads: int, /) -> Ints: ...
def counting_order(codes: Ints, range: int, /) -> Ints: ...
def matrix_derivatives(
    moments: Floats, multiplier: Floats, threads: int, /
) -> tuple[Floats, Floats]: ...
def solve_matrix(
    moments: Floats, multiplier: Floats, tolerance: float, threads: int, /
) -> tuple[_Solutions, Floats]: ...

class Panel:
    def __init__(
        self,
        exact: Floats,
        readings: Floats,
        response: Floats,
        shifters: Floats,
        starts: Ints,
        order: Ints,
        origin: Floats,
        incomplete: bool,
        threads: int,
        /,
    ) -> None: ...
    def gram(self) -> Floats: ...
    def transform(self, map: Floats, threads: int, /) -> float: ...
    def unpack(self) -> Floats: ...

class Correlation:
    def __init__(
        self, panel: Panel, structure: int, timing: Floats, patterns: Ints, threads: int, /
    ) -> None: ...
    def apply_inverse(self, values: Floats, threads: int, /) -> Floats: ...
    def set_rho(self, rho: float, largest_link: float, /) -> None: ...
    def set_inverses(self, inverses: Floats, /) -> None: ...

class Moments:
    def __init__(
        self,
        correlation: Correlation,
        instruments: int,
        center: bool,
        mean_weights: Floats,
        pair_weights: Floats,
        directions: Floats,
        first_contrast: int,
        totals_only: bool,
        /,
    ) -> None: ...
    def update(self, threads: int, /) -> None: ...
    def select(self, kept: Ints, /) -> None: ...
    def totals(self) -> Floats: ...
    def residual_sums(self, correlation: Correlation, beta: Floats, threads: int, /) -> Floats: ...
    def solve(
        self,
        beta: Floats,
        multiplier: Floats,
        tolerance: float,
        adjustment: float,
        ceilings: Floats | None,
        counts: Floats | None,
        curvature: Floats | None,
        threads: int,
        /,
    ) -> _Solutions: ...
    def derivatives(
        self, beta: Floats, multiplier: Floats, adjustment: float, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def products(self, theta: Floats, threads: int, /) -> Floats: ...
    def weights(self, beta: Floats, multiplier: Floats, threads: int, /) -> Floats: ...
    def influences(
        self, beta: Floats, multiplier: Floats, inverse: Floats, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def deletions(self, beta: Floats, inverse: Floats, threads: int, /) -> Floats: ...
