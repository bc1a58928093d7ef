"""Which of a file's value labels hold for a model, and what they show to be coded amiss."""

from collections.abc import Iterator
from typing import Any

from .._data.labels import Labels, level_key
from .._data.model import Model
from .._data.outline import used_as_numbers
from .._data.rows import Names
from .file_notes import labels_of_file


def labels_in_use(data: Any, model: Model, names: Names) -> Labels:
    """What is fitted as a number keeps its value labels only if it has two values, each with one.
    Otherwise they are of codes, or of the column before it was recoded."""
    if not (labels := labels_of_file(data)).levels:  # which saves making the outline
        return labels
    for name in {*used_as_numbers(model.outline), names.response}:
        if not ((own := labels.levels.pop(name, None)) and name in data):
            continue
        values = {*map(level_key, data[name].dropna().unique()[: len(own) + 2])}
        if name == names.response and names.event is not None:
            if values <= own.keys() or own.keys() <= values:  # as where only the event has one
                labels.levels[name] = own
        elif len(values) == 2 and values <= own.keys():
            labels.levels[name] = {code: own[code] for code in sorted(values)}
    return labels


def doubts_on_interactions(model: Model) -> Iterator[str]:
    if not model.labels.levels:
        return
    crossed = (x for term in model.outline if term.factors[1:] for x in term.factors)
    for name in dict.fromkeys(x.variables[0] for x in crossed if x.per and x.zero == "0"):
        if len(codes := model.labels.levels.get(name, {})) == 2 and "0" not in codes:
            yield (
                f"{name!r} is coded {' and '.join(codes)}, so what it interacts with is taken at "
                f"{name} = 0, which nobody has. Write C({name}), for effects in its first group."
            )
