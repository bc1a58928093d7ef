# The headers under cpp/core/ state the contracts. Arguments are positional; threads=0: the default.
from collections.abc import Callable
from typing import Any

from ._types import Flags, Floats, Ints

available: list[str]
variant: str
instructions: str
openmp: bool

def thread_count(requested: int, /) -> int: ...
def set_heartbeat(call: Callable[[], None], /) -> None: ...
def note_fork() -> None: ...
def pivoted_root(
    products: Floats, tolerance: float, tiers: tuple[int, ...], /
) -> tuple[Floats, list[int]]: ...
def all_finite(values: Floats, threads: int, /) -> bool: ...
def runs_of_sorted(ids: Ints, threads: int, /) -> Ints: ...
def counting_order(codes: Ints, range: int, /) -> Ints: ...
def group_sums(values: Floats, codes: Ints, range: int, /) -> Floats: ...
def pair_totals(
    readings: Floats, starts: Ints, weights: Floats, threads: int, /
) -> tuple[Floats, Floats]: ...
def shift_sums(
    readings: Floats, starts: Ints, weights: Floats, threads: int, /
) -> tuple[Floats, Floats]: ...
def reading_powers(
    values: Floats, level: float, shifts: Floats, fewest: int, threads: int, /
) -> Floats: ...
def difference_products(
    readings: Floats, starts: Ints, rule: Any, weights: Floats, threads: int, /
) -> Floats: ...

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
    def condense(self, threads: int, /) -> Panel | None: ...
    def keep_given(self, origin: Floats, to_working: Floats, threads: int, /) -> bool: ...
    def extremes(self) -> Floats: ...
    def replicate_products(
        self, regression: Floats, direction: Floats, threads: int, /
    ) -> Floats: ...
    def screen_sums(
        self, regression: Floats, direction: Floats, center: bool, chosen: Ints, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def transform(self, map: Floats, threads: int, /) -> float: ...
    def unpack(self, map: Floats, threads: int, /) -> Floats: ...

class RiskSets:
    first: Ints
    last: Ints
    times: Floats
    events: Ints
    stratum: Ints
    def __init__(
        self, start: Floats, stop: Floats, event: Flags, strata: Ints, tolerance: float, /
    ) -> None: ...
    def at_risk(self, values: Floats, /) -> Floats: ...
    def while_at_risk(self, values: Floats, /) -> Floats: ...

class Correlation:
    def __init__(
        self,
        panel: Panel,
        structure: int,
        timing: Floats,
        patterns: Ints,
        weights: Floats,
        threads: int,
        /,
    ) -> None: ...
    def apply_inverse(self, values: Floats, threads: int, /) -> Floats: ...
    def inverse_diagonal(self, threads: int, /) -> Floats: ...
    def set_rho(self, rho: float, largest_link: float, /) -> None: ...
    def set_inverses(self, inverses: Floats, /) -> None: ...

class Totals:
    moments: Floats
    jacobian: Floats

class Equations:
    @property
    def q(self) -> int: ...
    def row_falls(self, beta: Floats, threads: int, /) -> Floats: ...
    def totals(self, beta: Floats, weights: Floats | None, threads: int, /) -> Totals: ...

class LinearMoments(Equations):
    # `recipe` is a record with the fields of the core's Recipe.
    def __init__(
        self,
        correlation: Correlation,
        recipe: Any,
        scales: Floats,
        condensed: Panel | None,
        totals_only: bool,
        threads: int,
        /,
    ) -> None: ...
    def update(self, threads: int, /) -> None: ...
    def complete(self, threads: int, /) -> None: ...
    def shift_loadings(self) -> Floats: ...
    def select(self, kept: Ints, /) -> None: ...
    def residual_sums(self, correlation: Correlation, beta: Floats, threads: int, /) -> Floats: ...

class RowMoments(Equations):
    def __init__(
        self, panel: Panel, recipe: Any, offset: Floats, scales: Floats, threads: int, /
    ) -> None: ...
    def set_regressors(self, regressors: Floats, threads: int, /) -> None: ...
    def update(self, correlation: Correlation, frozen: Floats, threads: int, /) -> None: ...
    def set_deltas(self, deltas: Floats, /) -> None: ...
    def totals_with_deltas(self, beta: Floats, threads: int, /) -> Totals: ...
    def residual_sums(self, correlation: Correlation, beta: Floats, threads: int, /) -> Floats: ...

class HazardMoments(Equations):
    def __init__(
        self,
        panel: Panel,
        sets: RiskSets,
        recipe: Any,
        offset: Floats,
        weights: Floats,
        scales: Floats,
        regressors: Floats,
        threads: int,
        /,
    ) -> None: ...
    def freeze(self, beta: Floats, set_weights: Floats, threads: int, /) -> None: ...

class Mixture(Equations):
    def __init__(self, base: Equations, scores: Floats, /) -> None: ...
    def set(self, constants: Floats, varying: Ints, slopes: Floats, /) -> None: ...

def difference_scores(
    correlation: Correlation, gap: Floats, columns: list[Floats], threads: int, /
) -> Floats: ...
def estimate_shifts(correlation: Correlation, threads: int, /) -> Floats: ...
def attendance_sums(
    terms: Floats,
    starts: Ints,
    scheduled: int,
    sampling: Floats,
    coefficients: Floats,
    threads: int,
    /,
) -> Totals: ...
def dropout_weights(
    terms: Floats,
    starts: Ints,
    scheduled: int,
    sampling: Floats,
    coefficients: Floats,
    threads: int,
    /,
) -> tuple[Floats, Floats]: ...

class Sums:
    value: float
    lowest: float
    gradient: Floats
    curvature: Floats

class Influences:
    changes: Floats
    leverages: Floats

# A solution has the fields of `Points`, but for beta; a step has those of `ProfileStep`.
def solve(
    equations: Equations,
    beta: Floats,
    multiplier: Floats,
    tolerance: float,
    adjustment: float,
    counts: Floats | None,
    threads: int,
    /,
) -> dict[str, Any]: ...
def minimize(
    equations: Equations,
    beta: Floats,
    multiplier: Floats,
    free: Floats,
    tolerance: float,
    adjustment: float,
    counts: Floats | None,
    crosses_infinity: bool,
    threads: int,
    /,
) -> tuple[Floats, dict[str, Any], Flags]: ...
def profile_steps(
    points: Any, best: Any, rays: Floats, cutoffs: Floats, farthest: Floats | None, /
) -> dict[str, Any]: ...
def walk_rays(
    equations: Equations,
    adjustment: float,
    best: Any,
    curvature: Floats,
    rays: Floats,
    limits: Floats,
    stride: float,
    report: Callable[[int], None],
    threads: int,
    /,
) -> Floats: ...
def gradients(
    equations: Equations, beta: Floats, multiplier: Floats, adjustment: float, threads: int, /
) -> list[Sums]: ...
def log_sums(
    equations: Equations, beta: Floats, multiplier: Floats, adjustment: float, threads: int, /
) -> Sums: ...
def subject_moments(equations: Equations, beta: Floats, threads: int, /) -> Floats: ...
def subject_weights(
    equations: Equations, beta: Floats, multiplier: Floats, threads: int, /
) -> Floats: ...
def influences(
    equations: Equations, beta: Floats, multiplier: Floats, inverse: Floats, threads: int, /
) -> Influences: ...
def deletions(equations: Equations, beta: Floats, threads: int, /) -> Floats: ...
def solve_matrix(
    moments: Floats, multiplier: Floats, tolerance: float, threads: int, /
) -> dict[str, Any]: ...
def matrix_sums(moments: Floats, multiplier: Floats, threads: int, /) -> Sums: ...
