"""The proxies of `fit_arrays`, which put stand-ins in the place of its readings."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.covariates import Covariates, covariates_of_columns, mean_reading
from .._data.rows import Data
from .._data.validation import Validation
from .._types import Floats
from ..errors import ElrepError, listing


def with_proxies(
    data: Data, given: Any, as_matrix: Callable[[Any], Floats], corrects: bool
) -> Data:
    """For a naive fit, each covariate's first proxy stands for it."""
    prone = data.names.columns[data.exact.shape[1] :]
    covariates = covariates_of_columns(prone, data.readings, data.exact, data.multipliers)
    names = covariates.names
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or set(given) != set(names):
        raise ElrepError(
            f"proxies needs an array for each of {listing(names)}, and for nothing else, as in "
            f"proxies={{{names[0]!r}: values}}."
        )
    matrices = {name: as_matrix(given[name]) for name in names}
    listed = {
        name: [f"{name} proxy[{j}]" for j in range(x.shape[1])] for name, x in matrices.items()
    }
    labels = {name: [each[prone.index(name)] for each in data.names.readings] for name in names}
    columns = [column for each in listed.values() for column in each]
    validation = Validation(
        covariates.readings, labels, np.hstack([*matrices.values()]), columns, listed
    )
    values = (
        validation.stand_ins()
        if corrects
        else np.column_stack([x[:, 0] for x in matrices.values()])
    )
    return replace(
        data,
        readings=_columns_at(data, covariates, values)[:, None],
        names=replace(data.names, readings=[prone]),
        covariates=replace(covariates, readings=values[:, None]),
        validation=validation if corrects else None,
    )


def _columns_at(data: Data, covariates: Covariates, values: Floats) -> Floats:
    """A product may have been made of a centred covariate, which leaves an exact part."""
    columns: Floats = np.einsum("...cl,...l->...c", covariates.slopes, values)
    if data.multipliers is None:
        return columns
    linear = np.einsum("icl,ikl->ikc", covariates.slopes, covariates.readings)
    rest = mean_reading(data.readings - linear)
    exact = np.column_stack([np.ones(len(rest)), data.exact, data.multipliers])
    known = np.isfinite(np.hstack([rest, exact])).all(axis=1)
    columns += exact @ np.linalg.lstsq(exact[known], rest[known], rcond=None)[0]
    return columns
