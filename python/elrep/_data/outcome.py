"""What the stages before the model ask of a family. The defaults suit a continuous response."""

from typing import Any, ClassVar, NamedTuple

from .._types import AnyArray, Floats
from ..errors import ElrepError
from .panel import Panel


class Response(NamedTuple):
    values: Floats  # as they are fitted
    event: str | None = None  # the label that counts as 1
    warnings: tuple[str, ...] = ()
    censored: tuple[str, ...] = ()  # the other labels, of a time to an event


class Outcome:
    takes_labels: ClassVar[bool] = False
    follows_time: ClassVar[bool] = False  # whether it is an event that ends a time at risk
    # Under the identity link alone can the response be standardised, and absorb an offset.
    identity_link: ClassVar[bool]

    def read(self, values: Floats, labels: AnyArray | None, event: Any, name: str) -> Response:
        """With `labels`, the values are positions in those."""
        if event is not None:
            raise ElrepError(
                "event names a value of a binary response. Pass family='binomial' too."
            )
        if labels is not None:
            raise ElrepError(f"The response {name!r} must be one numeric column.")
        return Response(values)

    def check(self, y: Floats, name: str, coefficients: int) -> list[str]:
        """Refuse a response that cannot be fitted; return any caution."""
        return []

    def doubts(self, panel: Panel, y: Floats) -> tuple[str, ...]:
        """Warnings that the user may have meant another model. `y` is in the panel's order."""
        return ()
