"""Whether readings were copied or sorted, so that they differ by less than their errors."""

import math
from collections.abc import Iterator
from itertools import combinations, islice
from statistics import NormalDist

import numpy as np

from .._data.rounding import rounding_step, ties_and_steps
from .._types import Flags, Floats
from .evidence import Evidence, Replicated, clear_z

_FEWEST_PAIRS = 11
_FEWEST_COPIES = 6
_BEYOND_CHANCE = 1.5  # ties, over differences of one step
_COPIED = 0.9  # the share of equal pairs at which the rest cannot show whether that matters
# A step of so many SDs is that of years of schooling, say, which are often reported exactly.
_COARSE = 0.25
_SURPRISE = 7  # rows expected, of which chance leaves none once in a thousand
_ROUNDING = 1e-9  # of the panel's coordinates, relatively
_SUSPECT = 2.6  # z, in a sample of the rows
_BIN, _BINS = 0.1, 6  # of a difference's root mean square; and those on either side of 0


def may_be_copied_or_sorted(sample: Floats) -> bool:
    """Rough forms of the tests below, from one histogram for some rows x replicates: of each one's
    difference from the one before, and of the last's from the first."""
    gaps = sample[:, 1:] - sample[:, :-1]
    gaps = np.append(gaps, sample[:, -1] - sample[:, 0]) if len(sample.T) > 2 else gaps.ravel()
    if not len(gaps := gaps[gaps == gaps]):
        return False
    sizes, total = np.abs(gaps), float(gaps @ gaps)
    if total == 0:
        return True
    bins = np.minimum(np.ceil(sizes * ((len(gaps) / total) ** 0.5 / _BIN)), _BINS + 1)
    counts = np.bincount((np.copysign(bins, gaps) + _BINS + 1).astype(int), None, 2 * _BINS + 3)
    (ties, *up), down = counts[_BINS + 1 :].tolist(), counts[_BINS::-1].tolist()
    step = sizes.min(initial=np.inf, where=sizes > 0) if ties else 0
    if ties and ties > _BEYOND_CHANCE * (np.count_nonzero(sizes < 1.5 * step) - ties):
        return True
    centre, beside = ties + up[0] + down[0], up[1] + down[1]
    is_fine = step**2 < _BIN**2 / 4 * total / len(gaps)
    if is_fine and centre - beside > _SUSPECT * (centre + beside) ** 0.5:
        return True
    a, b, c, d = (
        sum(side[j : j + _BINS // 2]) + 0.5 for j in (0, _BINS // 2) for side in (up, down)
    )
    jump = (3 * math.log(a / b) - math.log(c / d)) * (1 if sum(up) > sum(down) else -1)
    if jump > _SUSPECT * math.sqrt(9 / a + 9 / b + 1 / c + 1 / d):
        return True
    return min(sum(up), sum(down)) < len(gaps) / 50 and _are_all_sorted(gaps)


def check_copies(evidence: Evidence) -> Iterator[str]:
    for covariate in evidence.replicated:
        pairs = combinations(range(len(covariate.labels)), 2)
        found = (_on_a_pair(evidence, covariate, a, b) for a, b in pairs)
        yield from islice(filter(None, found), 1)


def _on_a_pair(evidence: Evidence, covariate: Replicated, a: int, b: int) -> str | None:
    """Copies hide their share s of the error variance, and sorting s^2 / pi of it."""
    both = covariate.present[:, a] & covariate.present[:, b]
    if len(pair := covariate.readings[both][:, [a, b]]) < _FEWEST_PAIRS:
        return None
    gaps, names = pair[:, 1] - pair[:, 0], f"{covariate.labels[a]!r} and {covariate.labels[b]!r}"
    gaps[np.abs(gaps) < (noise_floor := _ROUNDING * np.abs(pair).max())] = 0
    noise = evidence.error_variance(covariate) / evidence.true_variance(covariate)
    share, tied = _copies(pair, evidence.weights[both])
    many = np.count_nonzero(tied) >= _FEWEST_COPIES
    if share > _COPIED or (many and covariate.matters(noise * share / (1 - share))):
        rounded = bool(np.mean(gaps[tied] != 0) > 0.5)
        return (
            f"{names} are equal{' but for rounding' * rounded} in "
            f"{np.count_nonzero(tied):,} of the {len(gaps):,} rows that have both, so the fit sees "
            "too little error. If one was copied from the other, set the copies to NaN; if they "
            "are rounded alike, give one reading with its error_variance."
        )
    # Rows at both floors have one difference, which is not 0 if each column has its own scale.
    share, z = _sorted_share(gaps[(pair > pair.min(axis=0) + noise_floor).any(axis=1)])
    if z > clear_z(len(covariate.labels)) and covariate.matters(noise * share**2 / math.pi):
        return (
            f"{names} seem to be sorted in "
            f"{'all' if share == 1 else f'{share:.0%} or more of the'} rows: the same one is the "
            "lower even where they nearly agree. That hides part of the error. Put the readings in "
            "the order in which they were taken, or else in a random order within each row."
        )
    return None


def _copies(pair: Floats, weights: Floats) -> tuple[float, Flags]:
    """The share of rows x 2 readings that are equal beyond what rounding explains; and all that
    are equal, to the coarser one's rounding."""
    step = max(*map(rounding_step, pair.T), _ROUNDING * np.abs(pair).max())
    tied, one_step = ties_and_steps(pair[:, 1] - pair[:, 0], step)
    # Values at a floor or a ceiling, such as an intake of 0, recur without being copies.
    weights = weights * (
        np.abs(pair[:, 0] - (pair.min() + pair.max()) / 2) < (np.ptp(pair) - step) / 2
    )
    ties, steps = weights @ tied, weights @ one_step
    if step > _COARSE * pair.std() and ties < _COPIED * weights.sum():
        return 0.0, tied
    return (ties - steps) / weights.sum() if ties > _BEYOND_CHANCE * steps else 0.0, tied


def _are_all_sorted(gaps: Floats) -> bool:
    """A shift could make all differences alike in sign only if it were several of their SDs."""
    expected = len(gaps) * NormalDist().cdf(-abs(gaps.mean()) / max(gaps.std(), 1e-300))
    reversals = min(np.count_nonzero(gaps < 0), np.count_nonzero(gaps > 0))
    return bool(gaps.std() > 0 and expected > _SURPRISE + 10 * reversals)


def _sorted_share(gaps: Floats) -> tuple[float, float]:
    """With its z. Whatever the shift, a tiny difference is as often of one sign as of the other,
    but sorting a share s makes the odds (1 + s) / (1 - s). So the log odds in the smallest quarter
    of the differences, and in the next, are extended to 0. Coarse rounding makes that a long
    way, over which heavy tails could bend them, so its step, in SDs, is taken off."""
    if len(gaps) < _FEWEST_PAIRS:
        return 0.0, 0.0
    if _are_all_sorted(gaps):
        return 1.0, math.inf
    gaps = gaps[gaps != 0] * (1 if gaps.sum() > 0 else -1)
    order = np.abs(gaps).argsort()
    sizes, rises = np.abs(gaps)[order], gaps[order] > 0
    ends = [0]
    for quarter in (1, 2):
        if ends[-1] >= len(sizes):
            return 0.0, 0.0
        largest = sizes[max(quarter * len(sizes) // 4, ends[-1])] * (1 + 1e-6)
        ends.append(int(sizes.searchsorted(largest, "right")))
    rows = np.diff(ends)
    near, far = np.add.reduceat(sizes[: ends[2]], ends[:2]) / rows
    up = np.add.reduceat(rises[: ends[2]], ends[:2], dtype=float) + 0.5
    down, to_zero = rows + 1 - up, np.array([far, -near]) / (far - near)
    log_odds = to_zero @ np.log(up / down)
    share = max(math.tanh(log_odds / 2) - sizes[0] / gaps.std(), 0)
    return share, log_odds / math.sqrt(to_zero**2 @ (1 / up + 1 / down))
