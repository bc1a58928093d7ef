"""How often weak replicates leave a fit in the wrong valley: python bench/minima_study.py."""

import elrep
from elrep._solver.interval_ends import UNDERCUT
from elrep.datasets import simulate
from elrep.errors import collected_warnings
from tables import header, row

RUNS = 200
# Subjects, visits, replicates, error-prone covariates, and a reading's reliability.
DESIGNS = [(60, 2, 2, 1, 0.14), (100, 6, 2, 1, 0.05), (100, 1, 3, 1, 0.2), (80, 2, 2, 2, 0.3)]


def main() -> None:
    header("n", "visits", "K", "r", "reliability", "refused", "a lower point is met")
    for n, visits, replicates, r, reliability in DESIGNS:
        errors, refused, undercut = [("normal", (1 / reliability - 1) ** 0.5)] * replicates, 0, 0
        for seed in range(RUNS):
            sample = simulate(n, visits=visits, errors=errors, slopes=[1.0] * r, seed=seed)
            with collected_warnings():
                try:
                    result = sample.fit()
                except elrep.ElrepError:
                    refused += 1
                    continue
                reasons = [each.lower.reason for each in result.intervals().values()]
                undercut += UNDERCUT in reasons or result._fit.pvalues.undercut
        row(n, visits, replicates, r, reliability, refused, undercut)


if __name__ == "__main__":
    main()
