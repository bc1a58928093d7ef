"""Read the order of visits from their labels, such as Baseline, Week 4 and Week 12."""

import re
from collections.abc import Sequence
from typing import NamedTuple


def _by_word(values: dict[float, str]) -> dict[str, float]:
    return {word: value for value, words in values.items() for word in words.split()}


_STAGES = _by_word(
    {
        -3: "screening screen scr",
        -2: "enrolment enrollment runin",
        -1: "baseline base bl entry randomisation randomization pre pretest before",
        1: "mid midline midpoint middle interim during",
        2: "post posttest after",
        3: "end endline eot eos exit final last",
        4: "followup fu",
    }
)
_CLOSING = 5
_DAYS = _by_word(
    {
        1 / 1440: "min mins minute minutes",
        1 / 24: "h hr hrs hour hours",
        1: "d day days",
        7: "w wk wks week weeks",
        365.25 / 12: "m mo mos mth mths month months",
        365.25: "y yr yrs year years",
    }
)
_ORDINALS = dict(enumerate(("first i", "second ii", "third iii", "fourth iv", "fifth", "sixth"), 1))
_COUNTS = _by_word({float(count): words for count, words in _ORDINALS.items()})
_UNSCHEDULED = re.compile(r"unsch|unplanned|early.?(term|with|disc|exit)", re.IGNORECASE)
_ARM = re.compile(r"_arm_\d+$")  # with which REDCap ends an event's name
_NUMBER = r"\d+(?:\.\d+)?"
_WORD = r"[^\W\d_]+"

Place = tuple[float, tuple[float, ...]]  # a stage, then numbers


class _Label(NamedTuple):
    stage: float  # 0 if no word gives one
    numbers: tuple[float, ...]  # in days, if there is one and it has a unit
    form: str  # numbers can be compared only within one form


def is_unscheduled(label: str) -> bool:
    return bool(_UNSCHEDULED.search(label))


def places(labels: Sequence[str]) -> list[Place] | None:
    """By which the labels sort in time, and equal for one visit; None if they do not say."""
    texts = [_ARM.sub("", label.strip().lower()) for label in labels]
    texts = [re.sub(r"(follow|run)[\W_]*(up|in)", r"\1\2", text) for text in texts]
    # A hyphen before every label's number only joins it to the word.
    signed = not all(re.search(r"\w-\d", text) for text in texts if re.search(r"\d", text))
    read = [_read(text, signed) for text in texts]
    numbered = [each for each in read if each.numbers]
    forms = {each.form for each in numbered}
    if any(not each.stage and not each.numbers for each in read) or len(forms) > 1:
        return None
    if "?" in forms or (numbered and any(each.stage == _STAGES["mid"] for each in read)):
        return None
    words = set(re.findall("[a-z]+", " ".join(texts)))
    if "m" in words and any(_DAYS.get(word, 1) < 1 for word in words):  # minutes, or months?
        return None
    if any(each.stage == _STAGES["followup"] and each.form != "days" for each in numbered):
        # The final visit closes a series of follow-ups, though the end of treatment precedes one.
        closing = [re.search("final|last|exit|eos", text) for text in texts]
        read = [x._replace(stage=_CLOSING) if c else x for x, c in zip(read, closing, strict=True)]
    found = [_place(each) for each in read]
    # 'Week 4' and 'week4' are one visit, but 'pre' and 'baseline' may be two.
    spellings = {(place, re.sub(r"[\W_]", "", x)) for place, x in zip(found, texts, strict=True)}
    return found if len(spellings) == len(set(found)) else None


def is_certain(labels: Sequence[str], found: Sequence[Place]) -> bool:
    """A follow-up may come before the final visit or after it, and '6 weeks postpartum' counts from
    another day than 'Week 20'; but one number, in like words, leaves no doubt."""
    numbered = (label.lower() for label, (_, numbers) in zip(labels, found, strict=True) if numbers)
    wordings = {frozenset(re.findall(_WORD, _ARM.sub("", x))).difference(_DAYS) for x in numbered}
    return len(wordings) < 2 and all(stage <= 0 and len(numbers) < 2 for stage, numbers in found)


def _place(label: _Label) -> Place:
    if label.form == "days":  # which outweigh any word; those before 0 precede the baseline
        return (0 if label.numbers[0] >= 0 else _STAGES["baseline"] - 0.5), label.numbers
    return label.stage, label.numbers


def _read(text: str, signed: bool) -> _Label:
    words = re.findall(_WORD, text)
    stages = {_STAGES[word] for word in words if word in _STAGES}
    stage = stages.pop() if len(stages) == 1 else 0
    if re.match(r"\d{4}\D", text):  # a date, with the year first
        return _Label(0, tuple(map(float, re.findall(r"\d+", text))), re.sub(r"\d+", "#", text))
    numbers = [float(each) for each in re.findall("-?" * signed + _NUMBER, text)]
    numbers = numbers or [_COUNTS[word] for word in words if word in _COUNTS]
    units = [_DAYS[word] for word in words if word in _DAYS]
    if len(numbers) == len(units) == 1:
        # '2 weeks before' runs backwards.
        return _Label(stage, (numbers[0] * units[0],), "?" if stage < 0 < numbers[0] else "days")
    if len(numbers) > 1 and (not words or any(each > 999 for each in numbers)):
        return _Label(stage, tuple(numbers), "?")  # a date, in an unknown order
    form = " ".join(word for word in words if word not in _STAGES and word not in _COUNTS)
    counted = numbers and form and stage > 0  # as in 'visit 2, post', whose number says more
    return _Label(0 if counted else stage, tuple(numbers), f"{len(numbers)} {form}")
