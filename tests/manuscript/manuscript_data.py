"""A simulated cohort with the kinds of variable that papers tabulate."""

import numpy as np
import pandas as pd

import elrep

READINGS = {"sbp": ["sbp1", "sbp2"]}


def cohort(n=800):
    random = np.random.default_rng(21)
    sbp, age = random.normal(130, 15, n), random.normal(60, 8, n)
    race = pd.Categorical(
        random.choice(["White", "Black", "Asian"], n), ["Asian", "Black", "White"]
    )
    smoke, female = random.integers(1, 4, n), random.integers(0, 2, n)
    eta = 0.03 * (sbp - 130) + 0.04 * (age - 60) + 0.5 * (race == "Black") + 0.3 * (smoke == 3)
    years = random.exponential(12 * np.exp(-eta))
    table = pd.DataFrame({"age": age, "race": race, "smoke": smoke, "female": female})
    table[READINGS["sbp"]] = random.normal(sbp, 9, (2, n)).T
    return table.assign(
        chol=200 + 20 * eta + random.normal(0, 25, n),
        years=years.clip(max=8),
        died=1 * (years < 8),
        stays=random.poisson(np.exp(eta / 2)),
    )


DATA = cohort()


def fitted(formula, data=DATA, **options):
    return elrep.fit(formula, data, READINGS, **options)
