"""Draws the README's figure: what error does to a line and to a curve, and what elrep recovers."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

import elrep

READINGS = {"sbp": ["sbp1", "sbp2"]}
SUBJECTS, REFERENCE = 20_000, 120


def mass(sbp: np.ndarray) -> np.ndarray:
    return 0.4 * (sbp - REFERENCE)


def log_hazard(sbp: np.ndarray) -> np.ndarray:
    return 0.8 * ((sbp - REFERENCE) / 30) ** 2


def cohort() -> pd.DataFrame:
    random = np.random.default_rng(0)
    sbp = random.normal(130, 15, SUBJECTS)
    years = random.exponential(50 * np.exp(-log_hazard(sbp)))
    data = pd.DataFrame({"years": years.clip(max=10), "died": years < 10})
    data[READINGS["sbp"]] = random.normal(sbp, 12, (2, SUBJECTS)).T
    return data.assign(mass=90 + mass(sbp) + random.normal(0, 15, SUBJECTS))


def main() -> None:
    data, values = cohort(), np.linspace(100, 160, 61)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for ax, formula, truth, title in (
        (left, "mass ~ sbp", mass(values), "Error flattens a slope"),
        (right, "Surv(years, died) ~ poly(sbp, 2)", np.exp(log_hazard(values)), "and a J shape"),
    ):
        result = elrep.fit(formula, data, READINGS)
        labels = {"sbp": "Systolic pressure (mmHg)"}
        elrep.plots.curve(result, "sbp", values, REFERENCE, ax, naive=True, labels=labels)
        ax.plot(values, truth, "k--", linewidth=1, label="Truth")
        ax.lines[0].set_label("Corrected by elrep")
        ax.lines[1].set(label="Naive: the mean of two readings", color="C3", linewidth=2)
        ax.set_title(title, loc="left")
        ax.spines[["top", "right"]].set_visible(False)
        ax.get_legend().remove()
    left.legend(frameon=False, title="Simulated data", alignment="left")
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "error.png", dpi=110)


if __name__ == "__main__":
    main()
