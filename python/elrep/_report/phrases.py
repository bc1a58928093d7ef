"""Sentences about a fit, which a table's footnotes and the methods paragraph share."""

import re

from .._inference.fit import Fit
from .._model.catalogue import METHODS
from .record import Record
from .wording import Wording, amount_text, in_words

OVERID_LEVEL = 0.05
_ROUND_TIME = 1000  # from which on person-time has four digits without decimals
SHARERS = {"visit": "a visit's readings", "subject": "all of a subject's readings"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def scale_of(source: Fit | Record, exponentiate: bool) -> str:
    """What a coefficient, or its exponential, is called."""
    if exponentiate:
        return source.ratio_name
    return f"log {source.ratio_name}" if source.family.is_curved else "coefficient"


def with_level(quantity: str, alpha: float) -> str:
    return f"{capitalised(quantity)} ({100 * (1 - alpha):g}% CI)"


def count_text(count: float) -> str:
    """Of subjects or events, or of person-time."""
    return f"{count:,.{0 if isinstance(count, int) or count >= _ROUND_TIME else 2}f}"


def model(record: Record, words: Wording) -> str:
    """Without its covariates, or a full stop."""
    response = words.variable(record.response)
    if record.event is not None:
        event = record.labels.levels.get(record.response, {}).get(record.event)
        value = record.event + f", {event}" * bool(event)
        is_condition = value == "1" and re.search("[<>]|[=!]=", record.response)
        timed = f"the time to an event ({response}{'' if is_condition else f' = {value}'})"
        response = timed if record.follow_up else f"{response} (event: {value})"
    strata = record.follow_up.strata if record.follow_up else []
    text = f"{record.family.regression} of {response}"
    text += f", stratified by {in_words([*map(words.variable, strata)])}" * bool(strata)
    return text + f", with the offset {record.offset}" * bool(record.offset)


def centres(words: Wording) -> list[str]:
    shifted = (x for term in words.terms for x in term.factors if x.zero != "0")
    places = [*dict.fromkeys(map(words.zero, shifted))]
    return [f"Terms are centred at {in_words(places)}."] if places else []


def correction(record: Record, words: Wording) -> str:
    method = METHODS[record.options["method"]]
    covariates = in_words([*map(words.variable, record.replicates)])
    if method.corrects:
        return f"corrected for measurement error in {covariates} by {method.phrase}"
    each = record.replicates.values()
    taken = "the mean reading" if max(map(len, each)) > 1 else in_words([x[0] for x in each])
    return f"not corrected for measurement error in {covariates}, for which {taken} was used"


def substudies(record: Record, words: Wording) -> list[str]:
    return [
        f"The reference measure of {words.variable(each.covariate)} "
        f"({counted(len(record.replicates[each.covariate]), 'reading')}) was known in "
        f"{counted(each.n_subjects, 'subject')}, and was regressed on the proxies "
        f"({in_words([*map(words.variable, each.proxies)])}; partial R² {each.partial_r2:.2f}) and "
        "the other covariates."
        for each in record.proxies
    ]


def uses_error_variance(record: Record) -> bool:
    """That between a visit's readings. Where every row has the same repeats, only rc needs it."""
    options, counts = record.options, {*map(len, record.replicates.values())}
    asked = options.get("error_variance") or options.get("reliability")
    needed = record.rows_incomplete or len(counts) > 1 or counts == {1}
    wanted = asked or options.get("repeats") == "selected"
    return METHODS[options["method"]].predicts or bool(wanted and needed)


def incomplete(record: Record) -> list[str]:
    if record.proxies or not record.rows_incomplete:
        return []
    sentences = [f"Observations with only some readings ({record.rows_incomplete:,}) were kept."]
    if METHODS[record.options["method"]].corrects and not uses_error_variance(record):
        sentences.append(
            "Any with a single reading entered only the estimating equations of the covariates "
            "without error."
        )
    return sentences


def error_variances(record: Record, words: Wording) -> list[str]:
    """What the fit was told of the errors, or estimated."""
    if not ((errors := record.error_model) and METHODS[record.options["method"]].corrects):
        return []
    sentences, sharers = [], SHARERS[record.options.get("shared_by", "visit")]
    for c, (name, source) in enumerate(zip(errors.covariates, errors.sources, strict=True)):
        label, own = words.variable(name), amount_text(errors.within_visit[c][c])
        share = amount_text(given_values(record, "reliability").get(name, 1))
        by_source = {
            "known": f"The error variance of {label} was taken to be {own}.",
            "reliability": f"One reading of {label} was taken to have a reliability of {share}.",
        }
        if uses_error_variance(record):
            estimated = f"The repeated readings of {label} gave an error variance of {own}."
            sentences.append(by_source.get(source, estimated))
        if shared := errors.shared[c][c]:
            sentences.append(
                f"In {label}, {sharers} were taken to share an error of variance "
                f"{amount_text(shared)}."
            )
    for option, whose in (("error_variance", "errors"), ("shared_error", "shared errors")):
        is_used = option == "shared_error" or uses_error_variance(record)
        given = given_values(record, option) if is_used else {}
        for pair in sorted(given.keys() - errors.covariates):
            names = in_words([words.variable(name.strip()) for name in pair.split(",")])
            sentences.append(
                f"The {whose} of {names} were taken to have a covariance of "
                f"{amount_text(given[pair])}."
            )
    return sentences


def given_values(record: Record, option: str) -> dict[str, float]:
    """Those of an option that has a number for each covariate, unless it is a word."""
    return value if isinstance(value := record.options.get(option), dict) else {}


def design(record: Record) -> list[str]:
    """Surveys, dropout and imputation."""
    sentences = []
    if survey := record.survey:
        parts = {
            "sampling_weights": "sampling weights",
            "strata": f"{survey.n_strata:,} strata",
            "cluster": counted(survey.n_units, "cluster"),
            "subpopulation": "the restriction to a subpopulation",
        }
        named = [text for role, text in parts.items() if role in survey.columns]
        sentences.append(f"The analysis allowed for {in_words(named)}.")
    if has_left(record):
        sentences.append("Visits were weighted by the inverse chance of not having dropped out.")
    if pooled := record.imputation:
        sentences.append(
            f"Fits to {pooled.n_tables} imputed data sets were pooled by Rubin's rules. The counts "
            "are those of the first."
        )
    return sentences


def has_left(record: Record) -> bool:
    """Whether a dropout model had anybody's leaving to explain."""
    return bool(record.dropout and record.dropout.attending[-1] < record.dropout.attending[0])


def left_out(record: Record) -> list[str]:
    if not record.rows_dropped:
        return []
    reasons = "; ".join(f"{why}: {count:,}" for why, count in record.rows_dropped.items())
    rows = counted(sum(record.rows_dropped.values()), "observation")
    subjects = f", and with them {counted(record.subjects_dropped, 'subject')}"
    return [f"The analysis left out {rows} ({reasons}){subjects * bool(record.subjects_dropped)}."]


def cautions(record: Record) -> list[str]:
    """The fit's warnings. An older format cannot tell them from its notes."""
    found = list(record.notes if record.warnings is None else record.warnings)
    if record.warnings is not None and record.overid.df and record.overid.pvalue < OVERID_LEVEL:
        found.append(
            f"The over-identification test rejects (P {p_relation(record.overid.pvalue)}): the "
            "readings do not agree as the method assumes, so its intervals may be too short."
        )
    return found


def p_value(value: float) -> str:
    if value != value:
        return "NA"
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def p_relation(value: float) -> str:
    text = p_value(value)
    return f"{text[0]} {text[1:]}" if text[0] in "<>" else f"= {text}"
