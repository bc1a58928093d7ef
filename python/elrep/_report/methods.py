"""The methods paragraph of a paper, for one fit."""

from collections.abc import Iterator

from .._data.outline import INTERCEPT
from .._model.catalogue import METHODS
from .._model.plan import Variance
from . import phrases
from .origins import CITATION, origins
from .phrases import capitalised, count_text, counted
from .record import Record
from .wording import Wording, amount_text, in_words

_CORRELATIONS = {
    "independence": "Visits were fitted under working independence",
    "exchangeable": "A subject's visits had an exchangeable working correlation",
    "AR(1)": "A subject's visits had a first-order autoregressive working correlation",
    "unstructured": "A subject's visits had an unstructured working correlation",
}


def methods_text(record: Record, words: Wording) -> str:
    paragraph = _Paragraph(record, words)
    parts = [" ".join(paragraph.sentences()), f"[1] {CITATION}"]
    if warnings := phrases.cautions(record):
        parts.append(f"[Before publishing, settle what the fit reported: {' '.join(warnings)}]")
    return "\n\n".join(parts)


class _Paragraph:
    def __init__(self, record: Record, words: Wording) -> None:
        self._record, self._words, self._options = record, words, record.options
        self._method = METHODS[record.options["method"]]
        self._has_visits = record.nobs > record.n_subjects and not record.follow_up
        self._has_repeats = any(len(each) > 1 for each in record.replicates.values())

    def sentences(self) -> Iterator[str]:
        record = self._record
        yield from self._model()
        yield from phrases.left_out(record)
        yield from self._proxies() if record.proxies else self._readings()
        yield from self._curves()
        yield from phrases.design(record)
        yield from self._dropout()
        if assumed := [*self._of_the_errors(), *self._of_the_model()]:
            yield f"We assumed {in_words([f'that {each}' for each in assumed])}."
        yield from self._inference()
        yield from origins(record)
        yield f"We used elrep, version {record.elrep_version}."

    def _model(self) -> Iterator[str]:
        record, words = self._record, self._words
        sample = counted(record.n_subjects, "subject" if record.counts_people else "observation")
        if record.nobs > record.n_subjects:
            sample = f"{counted(record.nobs, 'observation')} of {sample}"
        if record.events is not None:
            sample += f", with {counted(record.events, 'event')}"
        yield f"We analysed {sample}, by a {phrases.model(record, words)}."
        terms = [words.term(each) for each in words.terms if each.name != INTERCEPT]
        yield f"Its {'terms were' if len(terms) > 1 else 'one term was'} {in_words(terms)}."
        yield from phrases.centres(words)
        if follow_up := record.follow_up:
            times = " to ".join(map(words.variable, follow_up.times))
            yield (
                f"The person-time ({times}) was {count_text(follow_up.person_time)}, and tied "
                f"events were handled by {capitalised(self._options['ties'])}'s method."
            )
        if self._has_visits:
            averaged = ", and effects are population averages" * record.family.is_curved
            yield f"{_CORRELATIONS[record.correlation.partition(',')[0]]}{averaged}."

    def _readings(self) -> Iterator[str]:
        record, words = self._record, self._words
        most = "up to " * bool(record.rows_incomplete)
        read = [
            f"{words.variable(name)} had {most * (len(each) > 1)}{counted(len(each), 'reading')}"
            for name, each in record.replicates.items()
        ]
        yield f"For each observation, {in_words(read)}."
        yield f"The estimates were {phrases.correction(record, words)}."
        if self._has_repeats and self._method.corrects and self._options["center"]:
            yield "The readings could differ in their means; true values refer to their average."
        yield from phrases.incomplete(record)
        yield from phrases.error_variances(record, words)

    @property
    def _selects_repeats(self) -> bool:
        return self._options.get("repeats") == "selected"

    def _proxies(self) -> Iterator[str]:
        record, words = self._record, self._words
        yield from phrases.substudies(record, words)
        yield f"The estimates were {phrases.correction(record, words)}."
        for name, value in phrases.given_values(record, "error_variance").items():
            label = words.variable(name)
            yield f"For {label}, its error variance was taken to be {amount_text(value)}."
        if self._options["substudy"] == "selected":
            yield "The calibration was weighted by the inverse chance of being in the substudy."

    def _curves(self) -> Iterator[str]:
        for curve in self._record.curves:
            for knots in curve.knots.values():
                yield (
                    f"The spline in {self._words.variable(curve.covariate)} had its knots and "
                    f"bounds at {in_words([*map(amount_text, knots)])}."
                )

    def _dropout(self) -> Iterator[str]:
        if not ((dropout := self._record.dropout) and phrases.has_left(self._record)):
            return
        first, last = dropout.attending[0], dropout.attending[-1]
        capped = f", and {dropout.rows_capped:,} were capped" * bool(dropout.rows_capped)
        yield (
            f"Of {first:,} subjects, {first - last:,} dropped out. The chances came from a "
            f"logistic model in {dropout.terms}, as at the visit before; the weights ran from "
            f"{dropout.least_weight:.2f} to {dropout.greatest_weight:.2f}{capped}."
        )

    def _of_the_errors(self) -> Iterator[str]:
        record, options, curved = self._record, self._options, self._record.family.is_curved
        if not self._method.corrects:
            return
        if record.proxies:
            yield "the reference is unbiased, and shares no error with the proxies"
            yield "the proxies are related to the outcome only through the true value"
            selected = options["substudy"] == "selected"
            seen = "only on the covariates, proxies and outcome" if selected else "on chance alone"
            yield f"being in the substudy depends {seen}"
        else:
            mean = "" if options["center"] and self._has_repeats else " of mean zero"
            yield (
                f"each reading is the true value plus an error{mean}, which is unrelated to the "
                "true value, the other covariates and the outcome"
            )
            yield from self._of_repeats() if self._has_repeats else ()
        if self._method.predicts and (curved or record.curves):
            yield "the approximation that regression calibration makes beyond a straight line holds"
        elif record.curves:
            yield "each reading's errors have one distribution at all true values"
        elif curved and record.error_model:
            yield "the errors are small or roughly normal"

    def _of_repeats(self) -> Iterator[str]:
        errors = self._record.error_model
        shared = bool(errors and any(map(any, errors.shared)))
        yield f"a visit's readings have {'otherwise ' * shared}independent errors"
        if errors and phrases.uses_error_variance(self._record):
            if "pooled" in errors.sources:
                yield "the readings are equally precise"
            if self._record.rows_incomplete:
                yield "a single reading has the error variance of a repeated one"
        dropped = self._options["missing"] == "drop" and self._record.rows_dropped
        if self._record.rows_incomplete or dropped or self._selects_repeats:
            outcome = (
                ", though it may on the outcome" if self._selects_repeats else " or the outcome"
            )
            yield f"whether a reading was taken does not depend on the errors{outcome}"

    def _of_the_model(self) -> Iterator[str]:
        record = self._record
        if record.follow_up:
            yield "hazards are proportional"
            yield "censoring is unrelated to the event, given the covariates"
        if self._has_visits and record.working_correlation is not None:
            yield "a visit's outcome is unrelated to other visits' covariates, given its own"
        if phrases.has_left(record):
            yield "dropout depends only on the terms of its model"
        elif self._has_visits and not record.dropout:
            yield "any missed visits are unrelated to the outcome, given the covariates"
        if record.imputation:
            yield "the imputed values were missing at random"

    def _inference(self) -> Iterator[str]:
        record, options = self._record, self._options
        intervals = f"The {100 * (1 - record.alpha):g}% confidence intervals and P values"
        if record.imputation:
            yield f"{intervals} are Wald's, on Barnard and Rubin's degrees of freedom."
            return
        variance = "jackknife" if self._method.variance is Variance.JACKKNIFE else "robust"
        kind = {
            "wald": f"are Wald's, from {'design-based' if record.survey else variance} variances",
            "fieller": "are Fieller's",
            "profile": f"are from the {'adjusted ' * options['adjusted']}profile empirical "
            f"likelihood{', scaled to the design' * bool(record.survey)}",
        }[record.interval_kind]
        reference = {
            "small_sample": "with a small-sample correction",
            "chi2": "with the large-sample chi-squared distribution",
            "bootstrap": f"with a bootstrap of {options['resamples']:,} resamples",
        }[options["calibration"]]
        yield f"{intervals} {kind}, {reference}."
