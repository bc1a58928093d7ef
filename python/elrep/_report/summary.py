"""A fit's summary: printed, exported, stored and opened again."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._inference.records import TestResult
from ..errors import ElrepError
from .layout import summary_page
from .methods import methods_text
from .record import (
    FIRST_LACKING,
    FORMAT_VERSION,
    Coefficient,
    CurveRecord,
    DropoutRecord,
    ErrorModel,
    FollowUpRecord,
    ImputationRecord,
    Labels,
    ProxyRecord,
    Record,
    SurveyRecord,
    TermOutline,
)
from .render import Page, Tabulated
from .wording import Wording, given_labels

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "elrep-result"
_RATIOS, _RATIO_COLUMNS = "hazard_ratios", ["ratio", "ratio_low", "ratio_high"]


def _imputation(df: list[Any], **others: Any) -> ImputationRecord:
    return ImputationRecord(df=[*map(float, df)], **others)  # which may be "inf"


_PARTS: dict[str, Callable[..., Any]] = {
    "error_model": ErrorModel,
    "dropout": DropoutRecord,
    "survey": SurveyRecord,
    "follow_up": FollowUpRecord,
    "imputation": _imputation,
}


@dataclass(frozen=True, repr=False)
class Summary(Record, Tabulated):
    """Made by `Result.summary` or `elrep.read_json`. Print it, or show it in a notebook."""

    def _page(self) -> Page:
        return summary_page(self)

    def exponentiate(self) -> Summary:
        """The same, shown with ratios. The stored coefficients stay on the log scale."""
        self.family.ratio_name(self.of_risks)  # refuses a linear model
        return replace(self, exponentiated=True)

    def methods_text(self, labels: Mapping[str, str] | None = None) -> str:
        """The methods paragraph of a paper, and its reference. `labels` name the variables."""
        return methods_text(self, Wording.of(self, given_labels(labels)))

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with a row for each coefficient."""
        import pandas as pd

        frame = pd.DataFrame([asdict(coefficient) for coefficient in self.coefficients])
        if self.imputation:
            frame = frame.assign(df=self.imputation.df, fmi=self.imputation.fmi)
        if self.exponentiated:
            ratios = [row.ratios() for row in self.coefficients]
            frame[_RATIO_COLUMNS] = ratios
        return frame

    def to_json(self, path: Any = None) -> str:
        """The form to keep; written to `path` if given. Later releases will read it."""
        end = FIRST_LACKING.get(self.format_version)  # an older one is written as it was read
        fields = dict(takewhile(lambda item: item[0] != end, asdict(self).items()))
        record = {"format": FORMAT, "format_version": self.format_version, **fields}
        if self.follow_up:  # for other programs: `read_json` has them from the coefficients
            record[_RATIOS] = [
                dict(zip(("term", *_RATIO_COLUMNS), (row.term, *row.ratios()), strict=True))
                for row in self.coefficients
            ]
        return write_json(record, path)


def write_json(record: dict[str, Any], path: Any) -> str:
    text = json.dumps(_encode(record), indent=1, allow_nan=False) + "\n"
    if path is not None:
        Path(path).write_text(text, encoding="utf-8")
    return text


def _encode(value: Any) -> Any:
    """JSON has no infinity or NaN: they become "inf", "-inf" and null."""
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _decode(record: dict[str, Any], text_fields: tuple[str, ...]) -> dict[str, Any]:
    def number(value: Any) -> Any:
        return math.nan if value is None else float(value) if isinstance(value, str) else value

    return {key: item if key in text_fields else number(item) for key, item in record.items()}


def _test(record: dict[str, Any]) -> TestResult:
    return TestResult(**_decode(record, ("name", "reference")))


def _curve(covariate: str, knots: dict[str, list[float]], **tests: Any) -> CurveRecord:
    return CurveRecord(covariate, knots, **{name: x and _test(x) for name, x in tests.items()})


def read_json(source: Any) -> Summary:
    """Open a result that `to_json` stored, from a path or from the JSON text itself."""
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    name = "The text" if is_text else repr(str(source))
    try:
        record = json.loads(source if is_text else Path(source).read_bytes())
        version = record["format_version"] if record.pop("format") == FORMAT else None
        if version in range(1, FORMAT_VERSION + 1):
            record.pop(_RATIOS, None)
            for key, part in _PARTS.items():
                record[key] = record.get(key) and part(**record[key])
            record["overid"] = _test(record["overid"])
            record["curves"] = [_curve(**each) for each in record.get("curves", [])]
            record["proxies"] = [ProxyRecord(**each) for each in record.get("proxies", [])]
            record["terms"] = [TermOutline.read(**each) for each in record.get("terms", [])]
            record["labels"] = Labels(**record.get("labels", {}))
            rows = record["coefficients"]
            record["coefficients"] = [Coefficient(**_decode(row, ("term",))) for row in rows]
            return Summary(**record)
    except OSError as error:
        raise ElrepError(f"{name} cannot be opened: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        version = None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ElrepError(
            f"{name} has format version {version}, from a newer release. Upgrade elrep."
        )
    raise ElrepError(
        f"{name} is not a result that elrep stored, or is damaged. Write it with to_json."
    )
