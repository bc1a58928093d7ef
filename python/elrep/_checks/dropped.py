"""Whether missing="drop" has kept a fair sample. Only the rows that it left out can show that."""

from collections.abc import Callable
from dataclasses import replace

from .._data.model import Model
from .._data.panel import Panel
from .._inference.fit import Fit
from .._model.catalogue import nearest_plan
from .._model.plan import Plan
from ..errors import ElrepError, collected_warnings
from .doubt import Doubt
from .evidence import Evidence
from .protocol import check_protocol
from .screen import doubts

_FEW = 0.02  # of the rows, whose loss cannot move a result by much


def on_dropped_rows(
    panel: Panel, plan: Plan, read: Callable[[Plan], tuple[Panel, Model]]
) -> tuple[str, ...]:
    """Any warning. `read` reads the data again, for the quickest fit that keeps those rows."""
    if not plan.method.corrects or panel.accounting.rows_partly_read < _FEW * panel.n_rows:
        return ()
    quick = replace(plan.options, missing="available", corr="independence", contrasts="auto")
    try:
        with collected_warnings():
            whole, model = read(other := nearest_plan(quick, "lin"))
            fit = Fit(whole, other, model)
            found = check_protocol(Evidence(fit)) if Doubt.PROTOCOL in doubts(fit) else ()
            return tuple(f"{each} Leave out missing='drop', which only hides it." for each in found)
    except ElrepError:
        return ()
