"""Simulate the study of a `Design`. This shares no code with elrep.datasets, nor so its faults."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import elrep
from sweep_designs import Design

EXACT_TRUTH = {"Intercept": -0.3, "x": 0.25, "t": 0.2, "g": -0.2}
# A wrong correction shows in proportion to the slope, so each is as strong as its family bears.
SLOPES = {"gaussian": 1.2, "binomial": 0.7, "poisson": 0.4, "cox": 0.6}
ERROR_SD = 0.6  # a reliability of 0.74
NEGLIGIBLE_SD = 0.01  # for the naive methods, which are right only without error
SHARED_VARIANCE = 0.1
SHIFT = 0.4  # of the first replicate
CLUSTERS, STRATA = 200, 10  # enough clusters for their variance to be known to a tenth
_AS_THEY_ARE = """family method corr center contrasts calibration adjusted missing threads shared_by
    ties substudy"""


@dataclass(frozen=True)
class Simulated:
    formula: str
    data: pd.DataFrame
    replicates: dict[str, list[str]]
    options: dict[str, Any]
    truth: pd.Series

    def fit(self, **options: Any) -> elrep.Result:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", elrep.ElrepWarning)
            model = self.formula, self.data, self.replicates, "id", "visit"
            return elrep.fit(*model, **self.options | options)

    def assign(self, **columns: Any) -> Simulated:
        return replace(self, data=self.data.assign(**columns))


def simulate(design: Design, n: int, seed: Any = 0) -> Simulated:
    """About n subjects. Until the table is made, every array is subjects x visits."""
    rng, shape = np.random.default_rng(seed), (n * (1 + design.sampling_weights), design.visits)
    site = rng.integers(CLUSTERS, size=(shape[0], 1))

    def normal(own: float) -> Any:
        """With variance 1, of which `own` is the subject's, and with clusters some the site's."""
        common = 0.03 * design.cluster
        by_visit = (1 - own - common) ** 0.5 * rng.standard_normal(shape)
        by_site = common**0.5 * rng.standard_normal(CLUSTERS)[site]
        return by_visit + own**0.5 * rng.standard_normal(site.shape) + by_site

    columns = {
        "id": np.arange(shape[0])[:, None],
        "visit": np.arange(design.visits)[None],
        "x": normal(0.3),
        "g": rng.integers(2, size=site.shape),
    }
    terms = {"Intercept": 1, "x": columns["x"], "g": columns["g"]}
    if design.visits > 1:
        terms["t"] = columns["t"] = columns["visit"] / (design.visits - 1)
    replicates, proxies = {}, {x: [f"{x}_q{j + 1}" for j in range(design.proxies)] for x in "uv"}
    stratum = rng.integers(3, size=site.shape) - 1 if design.baseline_strata else 0
    for name in ("u", "v")[: 1 + bool(design.second)]:
        true = (
            0.3 * columns["x"]
            + 0.4 * stratum
            + (0.91 - 0.107 * design.baseline_strata) ** 0.5 * normal(0.8)
        )
        if design.skewed:  # a gamma distribution with variance 1 and skewness 1
            true = stats.gamma.isf(special.ndtr(-true), 4) / 2 - 2
        readings = _readings(design, true, rng)
        if (name, design.second) == ("v", "once"):  # whose shift nothing could show
            readings = readings[:1] - SHIFT * design.shifted
        for proxy in proxies[name]:  # biased, and with an error that lasts
            error = (
                ERROR_SD * normal(0.5)
                + 0.4 * columns["g"]
                - 0.2 * columns["x"] * (not design.baseline_only)
            )
            columns[proxy] = (3 + 0.5 * (true + error))[:, : 1 if design.baseline_only else None]
        if design.baseline_only:
            true, readings = true[:, :1], readings[:, :, :1]
        terms[name], replicates[name] = true, [f"{name}{k + 1}" for k in range(len(readings))]
        columns |= zip(replicates[name], readings, strict=True)
    if design.interaction:
        terms[f"u:{design.interaction}"] = terms["u"] * terms[design.interaction]
    if design.curve == "square":
        terms["I(u ** 2)"] = terms["u"] ** 2
    if design.curve == "square" and design.interaction:
        terms[f"I(u ** 2):{design.interaction}"] = terms["u"] ** 2 * terms[design.interaction]
    if design.curve == "product":
        terms["u:v"] = terms["u"] * terms["v"]
    slope = SLOPES[design.family]
    values = EXACT_TRUTH | {"u": slope, "v": -0.6 * slope, "u:g": slope / 4, "u:t": slope / 4}
    values |= {"I(u ** 2)": -slope / 6, "u:v": slope / 6}
    values |= dict.fromkeys(("I(u ** 2):g", "I(u ** 2):t"), slope / 12)
    truth = pd.Series({name: values[name] for name in terms})

    options = {name: getattr(design, name) for name in _AS_THEY_ARE.split()}
    options |= _error_options(design, list(replicates))
    if design.repeats == "selected":
        options["repeats"] = "selected"
    if design.calibration == "bootstrap":
        options |= {"resamples": 19, "seed": 1}
    eta = sum(truth[name] * values for name, values in terms.items())
    if design.offset:
        columns["years"], options["offset"] = rng.uniform(0.5, 1.5, shape), "np.log(years)"
        eta = eta + np.log(columns["years"])
    response = "y"
    if design.family == "cox":  # whose baseline hazards hold the intercept and the trend
        columns |= _follow_up(eta - 0.7 + 0.5 * stratum, normal(0.6), columns["visit"])
        truth = truth.drop(["Intercept", "t"], errors="ignore")
        response = "Surv(start, stop, y)" if design.visits > 1 else "Surv(stop, y)"
    else:
        columns["y"] = _response(design.family, eta, normal(0.6))
    written = [name for name in truth.index if name != "Intercept"]
    if design.baseline_strata:
        columns["stratum"], written = stratum, [*written, "strata(stratum)"]
    if design.subpopulation:  # the model does not hold outside it
        columns["inside"], options["subpopulation"] = rng.random(site.shape) < 0.8, "inside"
        columns["y"] = np.where(columns["inside"], columns["y"], 1.0)
    _leave_unread(design, columns, replicates, rng)

    seen = np.ones(shape, dtype=bool)
    if design.proxies:
        options["proxies"] = {name: proxies[name] for name in replicates}
        outside = rng.random(site.shape) > 0.4
        if design.substudy == "selected":
            high = (columns["y"] - np.median(columns["y"])).clip(
                0, 1 if design.family != "gaussian" else None
            )
            outside = rng.random(shape) > special.expit(columns["g"] + high - 1.3)
        for label in (label for labels in replicates.values() for label in labels):
            columns[label] = np.where(outside, np.nan, columns[label])
    if design.dropout:
        seen = _attending(design, columns, proxies["u"][:1] or replicates["u"], rng)
        options["dropout"] = design.dropout.replace("u", "u_q1" if design.proxies else "u")
    if design.dropout_cap:
        options["dropout_cap"] = 1000
    if design.sampling_weights:
        chance = np.where(columns["y"][:, :1] > np.median(columns["y"][:, 0]), 0.75, 0.3)
        columns["weight"], options["sampling_weights"] = 1 / chance, "weight"
        seen &= rng.random(site.shape) < chance
    if design.strata:
        columns["area"], options["strata"] = site % STRATA, "area"
    if design.cluster:
        columns["site"], options["cluster"] = site, "site"

    data = pd.DataFrame({name: np.broadcast_to(x, shape)[seen] for name, x in columns.items()})
    if design.event:  # which is not the default one
        data["y"], options["event"] = data["y"].map({1: "ill", 0: "well"}), "ill"
    return Simulated(f"{response} ~ {' + '.join(written)}", data, replicates, options, truth)


def _readings(design: Design, true: Any, rng: np.random.Generator) -> Any:
    """Replicates x subjects x visits."""
    k, persistence = design.replicates, 0.4 * design.persistent
    errors = (1 - persistence) ** 0.5 * rng.standard_normal((k, *true.shape))
    errors += persistence**0.5 * rng.standard_normal((k, len(true), 1))
    errors *= ERROR_SD if design.corrects else NEGLIGIBLE_SD
    if design.unequal:
        errors *= np.linspace(1.3, 0.7, k)[:, None, None]
    if design.shifted:  # the first runs high, and their mean is right
        errors += np.linspace(SHIFT, -SHIFT, k)[:, None, None]
    shared = rng.normal(size=true.shape if design.shared_by == "visit" else (len(true), 1))
    return true + errors + (SHARED_VARIANCE * design.shared_error) ** 0.5 * shared


def _error_options(design: Design, names: list[str]) -> dict[str, Any]:
    own, shared = ERROR_SD**2, SHARED_VARIANCE * design.shared_error
    options: dict[str, Any] = {"shared_error": dict.fromkeys(names, shared)} if shared else {}
    if design.error_variance == "reliability":
        return options | {"reliability": dict.fromkeys(names, 1 / (1 + own + shared))}
    if design.error_variance == "known":
        return options | {"error_variance": dict.fromkeys(names, own)}
    if design.second == "once":  # u's is then pooled
        return options | {"error_variance": {"v": own}}
    return options | {"error_variance": design.error_variance}


def _response(family: str, eta: Any, noise: Any) -> Any:
    """Through a normal copula, which correlates the visits and leaves each one's model exact."""
    if family == "gaussian":
        return eta + noise
    if family == "binomial":
        return 1.0 * (special.ndtr(noise) < special.expit(eta))
    mean, rest, counts = np.exp(eta), special.ndtr(noise), np.zeros(noise.shape)
    chance = np.exp(-mean)
    while (beyond := (rest := rest - chance) > 1e-12).any():
        counts += beyond
        chance = chance * mean / counts.max()
    return counts


def _follow_up(eta: Any, noise: Any, visit: Any) -> dict[str, Any]:
    """From each visit to the first event after it, or else to the next visit. The hazard rises."""
    wait = np.sqrt(-special.log_ndtr(noise) / np.exp(eta))
    return {"start": visit, "stop": visit + wait.clip(1e-6, 1), "y": 1.0 * (wait < 1)}


def _leave_unread(
    design: Design, columns: dict[str, Any], replicates: dict[str, list[str]], rng: Any
) -> None:
    shape, visit = columns["u1"].shape, columns["visit"]
    outside = rng.random((shape[0], 1)) > 0.3
    high = columns["y"] >= np.quantile(columns["y"], 0.8)
    always_read = rng.integers(design.replicates, size=shape)
    for k in range(design.replicates):
        chances = rng.random(shape)
        unread = {
            "all": False,
            "at random": (chances < 0.4) & (always_read != k),
            "substudy": outside & (k > 0),
            "baseline": (visit > 0) & (k > 0),
            "some visits": (visit % 2 == 1) & (k > 0),
            "selected": (chances > np.where(high, 0.9, 0.15) / max(k, 1)) & (k > 0),
        }[design.repeats]
        for label in (labels[k] for labels in replicates.values() if len(labels) > 1):
            columns[label] = np.where(unread, np.nan, columns[label])


def _attending(design: Design, columns: dict[str, Any], labels: list[str], rng: Any) -> Any:
    """About a fifth leave after each visit, the more so after a high response or reading."""
    y = columns["y"]
    log_odds = 1.6 - (0.2 if design.family == "poisson" else 0.5) * (y - y.mean()) / y.std()
    if design.dropout == "y + u":
        reading = np.nanmean([columns[label] for label in labels], axis=0)
        log_odds = log_odds - 0.35 * (reading - 3 * bool(design.proxies))
    stays = rng.random(y.shape) < special.expit(log_odds)
    return np.column_stack([np.ones(len(y), bool), np.logical_and.accumulate(stays, 1)[:, :-1]])
