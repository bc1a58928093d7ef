"""Turn a complete sample into one as studies are really run. Each leaves its input as it was.

Give each its own seed, or the one generator that made the sample.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._model.catalogue import FAMILIES
from .._types import Flags, Floats
from ..errors import ElrepError
from ._sample import Sample, Seed

_expit = FAMILIES["binomial"].mean
_LEAST_CHANCE = 0.1  # of being sampled, so that no weight is more than ten times another


def with_substudy(sample: Sample, repeated: float = 0.1, *, seed: Seed = 1) -> Sample:
    """Only this share of the subjects, drawn at random, keep more than their first reading."""
    check_share("repeated", repeated)
    ids, owner = np.unique(sample.subject, return_inverse=True)
    once = np.random.default_rng(seed).permutation(len(ids)) >= round(repeated * len(ids))
    readings = sample.readings.copy()
    readings[once[owner], 1:] = np.nan
    return replace(sample, readings=readings)


def with_dropout(
    sample: Sample, lost: float = 0.38, strength: float = 1.0, *, seed: Seed = 2
) -> Sample:
    """About this share of the subjects leave before the last visit, and never return.

    The log odds of coming back fall by `strength` for each standard deviation of the last response.
    """
    from scipy.optimize import brentq

    check_share("lost", lost)
    visits = len(np.unique(sample.time))
    if visits < 2 or sample.y.ndim > 1 or len(sample.y) != visits * len(np.unique(sample.subject)):
        raise ElrepError("with_dropout needs a sample in which all have two or more visits.")
    pull = strength * _standardised(sample.y).reshape(-1, visits)[:, :-1]
    level = brentq(lambda level: _expit(level - pull).prod(axis=1).mean() - (1 - lost), -40, 40)
    stays = np.ones((len(pull), visits), dtype=bool)
    stays[:, 1:] = np.random.default_rng(seed).random(pull.shape) < _expit(level - pull)
    attended = np.logical_and.accumulate(stays, axis=1).ravel()
    return take_rows(replace(sample, dropout=sample.y[:, None]), attended)


def with_sampling(sample: Sample, strength: float = 1.0, *, seed: Seed = 3) -> Sample:
    """About half of the subjects, drawn with chances that rise with their first response, or
    with having an event.

    So the sampling weights are informative: an analysis without them is biased.
    """
    _, first, owner = np.unique(sample.subject, return_index=True, return_inverse=True)
    outcome = sample.y[first] if sample.y.ndim == 1 else np.bincount(owner, sample.y[:, -1])
    chance = _LEAST_CHANCE + (1 - _LEAST_CHANCE) * _expit(strength * _standardised(1.0 * outcome))
    drawn = np.random.default_rng(seed).random(len(first)) < chance
    return take_rows(replace(sample, sampling_weights=1 / chance[owner]), drawn[owner])


def check_share(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ElrepError(f"{name} must be a share between 0 and 1, not {value!r}.")


def _standardised(values: Floats) -> Floats:
    scaled: Floats = (values - values.mean()) / (values.std() or 1)
    return scaled


def take_rows(sample: Sample, rows: Flags) -> Sample:
    values = {
        field.name: getattr(sample, field.name) for field in fields(sample) if field.name != "truth"
    }
    taken: dict[str, Any] = {
        name: each[rows] for name, each in values.items() if isinstance(each, np.ndarray)
    }
    return replace(sample, **taken)
