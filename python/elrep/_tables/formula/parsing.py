"""Read a formula's text into a response and terms. No table is needed yet."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

from ..._settings.limits import MOST_BRACKETS, MOST_FORMULA_LENGTH, MOST_OPERANDS
from ...errors import ElrepError
from .expansion import Expansion
from .factor import QUOTED, Factor, name_factor, python_factor
from .library import Node, keys_of, postfix, words

_FORM = "Write one response and its terms, like 'y ~ sbp + age'."
_BACKTICKS = "Put a name with spaces or signs, or a word of Python's, in backticks: `my age`."


@dataclass(frozen=True)
class Terms:
    text: str  # as typed, or written out where that would mislead
    response: Factor
    terms: dict[str, list[Factor]]  # the intercept is "1"
    notes: tuple[str, ...]  # on what was typed to no effect
    offsets: tuple[Factor, ...] = ()  # once they have been told from the terms
    # Likewise for a time to an event, whose `response` is then the event.
    times: tuple[Factor, ...] = ()
    strata: tuple[Factor, ...] = ()
    absorbed: tuple[str, ...] = ()  # the terms that its baseline hazards stand for

    @property
    def covariates(self) -> list[Factor]:
        """Each factor once."""
        factors = (factor for factors in self.terms.values() for factor in factors)
        return list({each.expression: each for each in factors if not each.is_number}.values())

    def variables(self) -> list[str]:
        """The names that must be columns, where there is no caller to take values from."""
        names = (name for each in (self.response, *self.covariates) for name in each.variables())
        return list(dict.fromkeys(names))


@lru_cache(maxsize=64)
def parse(formula: str) -> Terms:
    skeleton, factors = _skeleton(formula)
    left, right = _sides(formula, skeleton, factors)

    def spell(term: Any) -> str:
        return ":".join(_quoted(factors[key]) for key in keys_of(term))

    expansion = Expansion(right, spell)
    crossed = [[factors[key] for key in keys_of(term)] for term in expansion.terms]
    _check_numbers(crossed)
    notes, text = list(dict.fromkeys(expansion.notes)), formula
    used = {key for term in expansion.terms for key in keys_of(term)} | {left}
    lost = [each for key, each in factors.items() if key not in used and not each.is_number]
    if lost and not notes:
        notes.append(f"The formula removes every term that has {_quoted(lost[0])}.")
    if notes:
        written = [spell(term) for term in expansion.terms]
        written = (written[1:] or written) if written[:1] == ["1"] else ["0", *written]
        text = f"{_quoted(factors[left])} ~ {' + '.join(written)}"
    return Terms(text, factors[left], {_name(each): each for each in crossed}, tuple(notes))


def _quoted(factor: Factor) -> str:
    """As it must be typed."""
    if factor.column is not None:
        return (
            factor.column if re.fullmatch(r"[^\W\d][\w.]*", factor.column) else f"`{factor.column}`"
        )
    plain = factor.is_number or isinstance(factor.tree, ast.Call | ast.Subscript)
    return factor.expression if plain else f"{{{factor.expression}}}"


def _name(factors: list[Factor]) -> str:
    return ":".join(
        _quoted(factor) if ":" in (factor.column or "") else factor.expression for factor in factors
    )


def _unreadable(formula: str, advice: str) -> ElrepError:
    return ElrepError(f"The formula {formula!r} cannot be read. {advice}")


def _skeleton(formula: str) -> tuple[str, dict[str, Factor]]:
    """The formula with a plain key in place of each factor, and the factors by key."""
    keys: dict[str, str] = {}
    factors, pieces = {"1": Factor("1", ast.Constant(1))}, []
    for kind, text in _tokens(formula):
        if kind == "operator":
            if text != "in" and not re.fullmatch(r"[-+*/:^~|()\[\]]+", text):
                raise _unreadable(formula, f"{text!r} can only be used inside I(). {_BACKTICKS}")
            pieces.append("%in%" if text == "in" else text)
            continue
        factor = _factor(formula, kind, text)
        key = text if factor.is_number else keys.setdefault(factor.expression, f"f{len(keys)}")
        factors[key] = factor
        pieces.append(key)
    return " ".join(pieces), factors


def _tokens(formula: str) -> list[tuple[str, str]]:
    _check_size(len(formula), MOST_FORMULA_LENGTH, "characters")
    # formulaic would count the bracket in '(0, 1]', so quoted text is set aside meanwhile.
    quoted = re.findall(QUOTED, formula)
    masked = re.sub(QUOTED, "``", formula)
    depths = accumulate((sign in "([{") - (sign in ")]}") for sign in masked)
    _check_size(max(depths, default=0), MOST_BRACKETS, "brackets open at once")
    masked = masked.replace("``", "`_`")
    if (found := words(masked)) is None:
        raise _unreadable(formula, "Check that every bracket and quote is closed.")
    _check_size(sum(kind != "operator" for kind, _, _ in found), MOST_OPERANDS, "names and calls")
    waiting = iter(quoted)
    tokens: list[tuple[str, str]] = []
    for kind, word, start in found:
        text = f"`{word}`" if kind == "name" and masked[start] == "`" else word
        text = re.sub("`_`", lambda _: next(waiting), text)
        after_a_value = tokens and tokens[-1][0] in ("name", "python")
        if after_a_value and re.match(r"\.[^\W\d]", text):  # formulaic splits x.f().g() in two
            tokens[-1] = "python", tokens[-1][1] + text
        else:
            tokens.append((kind, text))
    return tokens


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ElrepError(
            f"The formula has {size} {what}, and the limit is {limit}. Use fewer terms, or "
            "compute its long expressions as columns of the table first."
        )


def _factor(formula: str, kind: str, text: str) -> Factor:
    if text == ".":
        raise ElrepError(
            "'.' would take in every column, the ids and each single reading among them. "
            "List the terms, like 'y ~ sbp + age'."
        )
    if kind == "name" and text[0] not in "'\"":
        return name_factor(text.strip("`"))
    try:
        factor = python_factor(text)
    except (SyntaxError, ValueError) as error:
        if isinstance(error, ElrepError):
            raise
        raise _unreadable(formula, f"{text!r} is not valid Python. {_BACKTICKS}") from None
    if factor.is_number and (kind != "value" or text == "..."):
        raise _unreadable(formula, f"{text} is not a term. {_BACKTICKS}")
    return factor


def _sides(formula: str, skeleton: str, factors: dict[str, Factor]) -> tuple[str, list[Node]]:
    """The response's key, and the right side."""
    if "|" in skeleton:
        raise _unreadable(formula, f"{_FORM} Subjects go in subject=, and 'or' inside I().")
    if (nodes := postfix(skeleton)) is None:
        raise _unreadable(
            formula, f"{_FORM} Arithmetic and comparisons go inside I(). {_BACKTICKS}"
        )
    if not nodes or nodes[-1][:2] != ("~", 2):
        raise _unreadable(formula, _FORM)
    left, right = nodes[0].symbol, nodes[1:-1]
    if min(accumulate(1 - node.operands for node in right)) < 1:  # an operator has taken the left
        typed = formula.partition("~")[0].strip()
        raise _unreadable(
            formula,
            f"It needs one response. For arithmetic, write I({typed.replace('^', '**')}); for a "
            f"column of that name, `{typed}` with the backticks.",
        )
    if factors[left].is_number:
        raise _unreadable(formula, _FORM)
    return left, right


def _check_numbers(terms: list[list[Factor]]) -> None:
    """A number can only be the intercept, or scale a term as in 2:age."""
    seen = set()
    for factors in terms:
        others = frozenset(factor.expression for factor in factors if not factor.is_number)
        if others in seen or (not others and _name(factors) != "1"):
            raise ElrepError(
                f"The formula expands to the term {_name(factors)!r}, since + - * and / join terms "
                "there. Put arithmetic inside I(), as in I(age / 10)."
            )
        seen.add(others)
