"""Coverage with a validation substudy, in simulated studies: python bench/proxy_study.py PART."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import elrep
from elrep.errors import collected_warnings
from proxy_data import validation_study
from workers import in_workers

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
NOISY = {"error": 0.7, "readings": 2}
_VARIANTS = {
    "100": {"validated": 100},
    "300": {"validated": 300},
    "100, noisy": {"validated": 100, "error": 0.7},
    "100, two proxies": {"validated": 100, "proxies": 2, "r2": 0.25},
    "100, survey": {"validated": 100, "survey": True},
    "100, selected": {"validated": 100, "selected": True},
    "200, interaction": {"validated": 200, "interaction": 0.15, "r2": (0.3, 0.6)},
    "300, square": {"validated": 300, "square": -0.08, "r2": 0.5} | NOISY,
}
PARTS = {
    "coverage": {
        (family, name): {"family": family} | each
        for family in FAMILIES
        for name, each in (
            _VARIANTS
            | ({} if family == "cox" else {"100, 3 visits": {"validated": 100, "visits": 3}})
        ).items()
    },
    "weak": {
        (family, f"R2 {r2}"): {"family": family, "validated": 100, "r2": r2, "n": 5000}
        for family in ("gaussian", "binomial")
        for r2 in (0.01, 0.05, 0.1, 0.2)
    },
}


def _in_a_survey(study: Any, seed: Any) -> Any:
    """Of 60 clusters in 6 strata, with weights of 1 and 3."""
    weights = np.random.default_rng([*seed, 1]).choice([1, 3], len(study.data))
    study = study.assign(weight=weights, site=study.data["id"] % 60, area=study.data["id"] % 6)
    design = {"sampling_weights": "weight", "cluster": "site", "strata": "area"}
    return study._replace(options=study.options | design)


def _selected(study: Any, seed: Any) -> Any:
    """As many as before, but thrice as likely with a high response, and twice with a high proxy."""
    data = study.data
    odds = np.where(data["y"] > data["y"].mean(), 3, 1) * np.where(data["q"] > 98, 2, 1)
    inside = (
        np.random.default_rng([*seed, 2]).random(len(data)) < odds / odds.sum() * data["u"].count()
    )
    study = study.assign(u=data["true"].where(inside))
    return study._replace(options=study.options | {"substudy": "selected"})


def one_run(run: int, settings: dict[str, Any]) -> dict[str, Any]:
    settings, seed = dict(settings), [20, run]
    survey, selected = settings.pop("survey", False), settings.pop("selected", False)
    study = validation_study(seed=seed, **settings)
    study = _in_a_survey(study, seed) if survey else _selected(study, seed) if selected else study
    exact = {} if settings.get("error") else {"error_variance": {"u": 0}}
    try:
        with collected_warnings() as said:
            result = study.fit(**exact)
        with collected_warnings():
            limits = {kind: result.conf_int(kind=kind) for kind in ("profile", "wald")}
    except elrep.ElrepError:
        return {"failed": 1}
    covers = {kind: (x[0] <= study.truth) & (study.truth <= x[1]) for kind, x in limits.items()}
    weak = [each for each in said if "calibration is weak" in each]
    return {
        "failed": 0,
        "error": result.params["u"] / study.truth["u"] - 1,
        **covers["profile"].rename({"u:g": "other", "I(u ** 2)": "other"}),
        "Intercept, or warned": covers["profile"].get("Intercept", np.nan) or len(said) > len(weak),
        "u, Wald": covers["wald"]["u"],
        "unbounded": np.isinf(limits["profile"].loc["u"]).any(),
        "weak": bool(weak),
        "warned": len(said) > len(weak),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--runs", type=int, default=1000)
    arguments, rows = parser.parse_args(), {}
    for name, settings in PARTS[arguments.part].items():
        work = partial(one_run, settings=settings)
        runs = pd.DataFrame(in_workers(work, range(arguments.runs), 50)).astype(float)
        rows[name] = {"median bias": runs.pop("error").median(), **runs.mean()}
    print("In percent. `other` is the interaction or the square; `warned` is any but `weak`.")
    print((100 * pd.DataFrame(rows).T).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main()
