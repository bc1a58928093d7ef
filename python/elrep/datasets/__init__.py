"""Seeded generators of simulated data. None of it is real."""

from ._cohort import cohort
from ._designs import paper_case, simulate, trial
from ._sample import Sample, Seed as Seed
from ._studies import with_dropout, with_sampling, with_substudy

__all__ = [
    "Sample",
    "cohort",
    "paper_case",
    "simulate",
    "trial",
    "with_dropout",
    "with_sampling",
    "with_substudy",
]
