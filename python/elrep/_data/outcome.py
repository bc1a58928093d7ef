"""What the stages before the model ask of a family. The defaults suit a continuous response."""

from typing import Any, ClassVar

from .._types import AnyArray, Floats
from ..errors import ElrepError


class Outcome:
    takes_labels: ClassVar[bool] = False
    # Under the identity link alone can the response be standardised, and absorb an offset.
    identity_link: ClassVar[bool]

    def read(
        self, values: Floats, labels: AnyArray | None, event: Any, name: str
    ) -> tuple[Floats, str | None]:
        """The response as it is fitted, and any event's label. With `labels`, the values are
        positions in those."""
        if event is not None:
            raise ElrepError(
                "event names a value of a binary response. Pass family='binomial' too."
            )
        if labels is not None:
            raise ElrepError(f"The response {name!r} must be one numeric column.")
        return values, None

    def check(self, y: Floats, name: str, coefficients: int) -> list[str]:
        """Refuse a response that cannot be fitted; return any caution."""
        return []
