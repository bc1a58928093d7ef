"""The covariance of the errors of one reading: known, or estimated from the repeated ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.panel import Panel
from ..._data.survey import Survey
from ..._settings.options import Options
from ..._types import Flags, Floats
from ...errors import ElrepError, listing, suggestion
from ..spread import FEWEST_REPEATED, carried_share, from_repeats, reading_variance
from .base import Preliminary, Table

_NEARLY_ALL = 0.9  # of the pairs of a subject's rows
_ENOUGH_TWICE = 0.1  # of the subjects with repeats, who have them at two visits
_CLEARLY, _PERSISTENT = 4, 0.1  # standard errors, and a correlation that can move a slope


@dataclass(frozen=True)
class ErrorModel:
    """The covariances of one reading's errors, in the order of `covariates`."""

    covariates: list[str]
    sources: list[str]
    within_visit: list[list[float]]
    between_visits: list[list[float]]
    shared: list[list[float]]


@dataclass(frozen=True)
class ErrorCovariance(Preliminary):
    """Arrays are 2 x covariates x covariates: within a visit, then between two of a subject's."""

    loads = False  # whatever uses it does
    names: list[str]
    own: Floats  # of the error that differs between a visit's readings
    shared: Floats  # of the error that they share
    influences: Floats  # each subject's on `own`, flattened; no columns if that is known
    survey: Survey | None
    sources: list[str]  # for each covariate: "known", "reliability", "pooled" or "own"
    repeated: list[int]  # subjects with a repeated reading of each covariate
    assumed_apart: bool  # whether errors at different visits are taken to be uncorrelated
    unpaired: list[str]  # the covariates whose errors are taken to be unrelated to another's
    persisting: list[str]  # the covariates whose repeats contradict that, where it matters
    conflicts: Floats  # each entry within a visit less the repeats', in standard errors

    def warnings(self) -> list[str]:
        return [
            f"The repeats show that errors in {name!r} persist over visits. A given variance or "
            "reliability ignores that, and can bias the slopes: omit it or use corr='independence'."
            for name in self.persisting
        ]

    def notes(self, correlated: bool) -> list[str]:
        note = (
            "The errors at a subject's different visits are taken to be uncorrelated, where the "
            "repeats do not estimate their covariance; corr='independence' does not need that."
        )
        on_shared = (
            "The shared error is taken to be new at each visit. If it stays with the subject, as a "
            "reporting bias does, pass shared_by='subject'; corr='independence' holds for both."
        )
        within, between = self.shared.diagonal(axis1=1, axis2=2)
        assumed = {note: self.assumed_apart, on_shared: (between < within / 2).any()}
        notes = [each for each, holds in assumed.items() if correlated and holds]
        on_pairs = (
            f"The errors of {listing(self.unpaired)} are taken to be uncorrelated where no rows "
            "repeat both of a pair. If one instrument gives both, they seldom are; give their "
            "variances and covariance as error_variance."
        )
        return notes + [on_pairs] * bool(self.unpaired)

    def records(self) -> dict[str, Any]:
        within, between = self.own.tolist()
        model = ErrorModel(self.names, self.sources, within, between, self.shared[0].tolist())
        return {"error_model": model}

    def tables(self) -> dict[str, Table]:
        parts = self.survey.deviations(self.influences) if self.survey else self.influences
        errors = np.linalg.norm(parts, axis=0) if parts.size else 0 * self.own
        table = {
            "covariate": self.names,
            "source": self.sources,
            "repeated": self.repeated,
            "variance": self.own[0].diagonal(),
            "std_error": errors.reshape(self.own.shape)[0].diagonal(),
            "between_visits": self.own[1].diagonal(),
            "shared": self.shared[0].diagonal(),
        }
        return {"error_variance": table}

    def no_true_variance(self) -> ElrepError:
        variances = (self.own[0] + self.shared[0]).diagonal()
        return ElrepError(
            f"An error variance of {', '.join(f'{each:.4g}' for each in variances)} for "
            f"{listing(self.names)} leaves no true variance, given the other covariates and the "
            "working correlation. Check that it is a variance in the readings' units; if the "
            "covariate hardly changes between visits, use corr='independence'."
        )


def error_covariance(panel: Panel, options: Options, needed: bool) -> ErrorCovariance:
    """Covariates whose variance or reliability is not given get an estimate, by default pooled.

    Unless it is `needed`, for rows with one reading, that is only reported.
    """
    assert panel.covariates is not None
    covariates, given = panel.covariates, options.error_variance
    names = covariates.names
    rule = given if isinstance(given, str) else "pooled"
    known, is_known = _matrix("error_variance", {} if isinstance(given, str) else given, names)
    reliable = _matrix("reliability", options.reliability, names)
    if (both := is_known & reliable[1]).any():
        raise ElrepError(
            f"{names[both.argmax()]!r} has both an error_variance and a reliability. Give one."
        )
    estimated = ~(is_known | reliable[1])
    found, effects, subjects = from_repeats(panel, covariates, rule, options.center)
    cells = np.outer(estimated, estimated)
    own, influences = np.where(cells, found, [known, 0 * known]), effects * cells[..., None]
    _check_repeats(names, estimated & needed, subjects[0].diagonal())
    shared = _matrix("shared_error", options.shared_error, names)[0]
    _check_positive("shared_error", shared)
    for c in np.flatnonzero(reliable[1]):
        variance, effect = reading_variance(panel, covariates.readings[:, :, c], options)
        unreliable = 1 - reliable[0][c, c]
        own[0, c, c] = _unshared(names[c], unreliable * variance, shared[c, c])
        influences[0, c, c] = unreliable * effect
    _check_positive("error_variance", own[0] * np.outer(~estimated, ~estimated))

    whole = (own[0] + shared).diagonal()
    carried = np.array(
        [carried_share(panel, covariates.readings[:, :, c], whole[c]) for c in range(len(names))]
    )
    unseen = _settle_between_visits(own, influences, subjects, carried, estimated)
    unseen &= needed and panel.n_rows > panel.n_subjects
    least = np.maximum(_CLEARLY * np.linalg.norm(effects[1], axis=-1), _PERSISTENT * found[0])
    ignored = unseen & (found[1] - own[1] > least).diagonal() & (options.corr != "independence")
    lasting = 1 if options.shared_by == "subject" else np.minimum.outer(carried, carried)
    spread = np.linalg.norm(effects[0] - influences[0], axis=-1)
    shown = (spread > 0) & (subjects[0] >= FEWEST_REPEATED)
    unpaired = (
        needed & (own[0] == 0) & (subjects[0] < FEWEST_REPEATED) & ~np.eye(len(names), dtype=bool)
    )
    flat = influences.reshape(-1, panel.n_subjects).T
    return ErrorCovariance(
        names=names,
        own=own,
        shared=np.stack([shared, shared * lasting]),
        influences=flat[:, :0] if is_known.all() else flat,
        survey=panel.survey,
        sources=np.where(is_known, "known", np.where(estimated, rule, "reliability")).tolist(),
        repeated=subjects[0].diagonal().tolist(),
        assumed_apart=bool(unseen.any()),
        unpaired=[names[c] for c in np.flatnonzero(unpaired.any(axis=0))],
        persisting=[names[c] for c in np.flatnonzero(ignored)],
        conflicts=(own[0] - found[0]) / np.where(shown, spread, np.inf),
    )


def _settle_between_visits(
    own: Floats, influences: Floats, subjects: Floats, carried: Floats, estimated: Flags
) -> Flags:
    """Set the covariance between visits, in place and without a jump in any count. Returns the
    covariates for which it is only assumed."""
    # An estimate from a sliver of the subjects with repeats would swamp the fit with its noise.
    trust = (subjects[1] - FEWEST_REPEATED + 1) / (_ENOUGH_TWICE * subjects[0]).clip(1)
    trust = trust.clip(0, 1) ** 2
    own[1], influences[1] = trust * own[1], trust[..., None] * influences[1]
    seen = estimated & (trust.diagonal() > 0.5)
    # An estimate holds the copied readings already, and gives way only where nearly all are.
    pull = np.where(seen, np.clip((carried - _NEARLY_ALL) / (1 - _NEARLY_ALL), 0, 1), carried)
    pull = np.minimum.outer(pull, pull)
    own[1] += pull * (own[0] - own[1])
    influences[1] += pull[..., None] * (influences[0] - influences[1])
    unseen: Flags = ~seen & (carried < _NEARLY_ALL)
    return unseen


def _matrix(
    option: str, given: Mapping[str, float] | None, names: list[str]
) -> tuple[Floats, Flags]:
    """The values, with 0 for those not given; and which covariates have their own."""
    matrix, named = np.zeros((len(names), len(names))), np.zeros(len(names), dtype=bool)
    for key, value in (given or {}).items():
        parts = [key] if key in names or option == "reliability" else key.split(",", 1)
        for part in parts:
            if part.strip() not in names:
                raise ElrepError(
                    f"{option} names {part!r}, which is not an error-prone covariate. "
                    f"{suggestion(part, names)}"
                )
        first, last = names.index(parts[0].strip()), names.index(parts[-1].strip())
        matrix[first, last] = matrix[last, first] = value
        named[first] |= first == last
    if matrix[~named].any():
        raise ElrepError(
            f"{option} gives a covariance for {names[np.flatnonzero(~named & matrix.any(0))[0]]!r} "
            "but not its variance. Give both."
        )
    return matrix, named


def _unshared(name: str, whole: float, shared: float) -> float:
    """A reliability speaks of all of a reading's error, and so of any part that is shared."""
    if shared > whole:
        raise ElrepError(
            f"The reliability of {name!r} gives a reading an error variance of {whole:.4g} in all, "
            f"which is less than its shared_error of {shared:.4g}. Lower one of the two."
        )
    return whole - shared


def _check_positive(option: str, matrix: Floats) -> None:
    scale = np.sqrt(np.abs(matrix.diagonal())).clip(1e-150)
    if np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] < -1e-12:
        raise ElrepError(
            f"{option} is not a covariance matrix: no variance may be negative, and no covariance "
            "larger than the product of the two standard deviations."
        )


def _check_repeats(names: list[str], estimated: Flags, repeated: Floats) -> None:
    for c in np.flatnonzero(estimated & (repeated < FEWEST_REPEATED)):
        raise ElrepError(
            f"{repeated[c]} subject(s) have {names[c]!r} read twice at a visit, and estimating its "
            f"error variance needs {FEWEST_REPEATED}. Give it from another study, as in "
            f"error_variance={{{names[c]!r}: 36.0}} or reliability={{{names[c]!r}: 0.7}}."
        )
