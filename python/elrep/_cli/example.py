"""The command example."""

import argparse
import textwrap
from pathlib import Path

import elrep

from .._inference.records import Interval
from .._report.render import Grid, Page, page_text, terminal_width
from .._settings.checks import check_count

_SUBJECTS, _SLOPE = 500, 1.0
# SDs, where the true values' is 1. EL gains on Lin's estimator only from three readings on.
_ERRORS = (0.5, 0.5, 2.0)
_AXIS = 0.6, 1.12, 30  # the slopes at its ends, and its characters
_PROSE_WIDTH = 80


def example(arguments: argparse.Namespace) -> None:
    check_count("--seed", arguments.seed, 0)
    if arguments.trial or arguments.save:
        _trial(arguments.seed, arguments.save)
    else:
        _the_point(arguments.seed)


def _the_point(seed: int) -> None:
    errors = [("normal", each) for each in _ERRORS]
    sample = elrep.datasets.simulate(_SUBJECTS, errors=errors, slopes=[_SLOPE], seed=seed)
    naive, lin, el = (sample.fit(method=x).interval("x1") for x in ("naive_gee", "lin", "el"))
    header = ["", "slope", "95% interval", ""]
    truth = ["The truth", f"{_SLOPE:.3f}", "", _drawn()]
    bias = Grid(
        header,
        [truth, _row("Naive: the mean reading", naive), _row("Corrected by EL", el)],
        "1. Averaging the readings biases the slope. Empirical likelihood (EL) does not.",
    )
    precision = Grid(
        header,
        [_row("Corrected by Lin et al.", lin), _row("Corrected by EL", el)],
        "2. When readings differ in quality, EL is more precise than Lin's estimator.",
    )
    ratio = (el.upper.value - el.lower.value) / (lin.upper.value - lin.lower.value)
    _say(
        f"A simulated study of {_SUBJECTS} subjects, with six visits each. At every visit the "
        "exposure is read three times: twice with a small error, once with a large one."
    )
    print(f"\n{page_text(Page('', [], [bias, precision], []), terminal_width())}")
    _say(
        f"EL's interval is {1 - ratio:.0%} shorter: Lin's would need {ratio**-2:.1f} times the "
        "subjects. Try another --seed, or your own data: elrep fit --help"
    )


def _say(text: str) -> None:
    print(textwrap.fill(text, min(terminal_width(), _PROSE_WIDTH)))


def _row(label: str, interval: Interval) -> list[str]:
    low, slope, high = interval.lower.value, interval.estimate, interval.upper.value
    return [label, f"{slope:.3f}", f"{low:.3f} to {high:.3f}", _drawn(low, slope, high)]


def _drawn(*interval: float) -> str:
    """The truth as a bar, and any interval with its estimate."""
    left, right, width = _AXIS
    scaled = (round((x - left) / (right - left) * width) for x in (_SLOPE, *interval))
    bar, *places = (min(max(each, 0), width - 1) for each in scaled)
    marks = {bar: "|"}
    if places:
        low, middle, high = places
        marks = dict.fromkeys(range(low, high + 1), "-") | marks | {middle: "o"}
    return "".join(marks.get(place, " ") for place in range(width))


def _trial(seed: int, save: Path | None) -> None:
    trial = elrep.datasets.trial(seed=seed)
    data = trial.to_frame()
    if save:
        data.to_csv(save, index=False)
    _say("A simulated trial with the design of the LEAN study. SBP and DBP are read twice.")
    print(f"\n{elrep.compare(trial.formula, data, trial.replicates, 'id')}\n")
    truth = (f"{name} {value:g}" for name, value in zip(trial.names, trial.truth, strict=True))
    _say(f"True values: {', '.join(truth)}")
