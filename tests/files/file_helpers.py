"""A small study, and the formats and layouts in which to save it."""

import numpy as np
import pandas as pd
import pyreadstat

FORMATS = ["csv", "xlsx", "parquet", "dta", "sav", "xpt"]
READINGS = {"a": ["a1", "a2"]}


def study(subjects=60, seed=0):
    """Three visits each, with ids from 1."""
    random, rows = np.random.default_rng(seed), 3 * subjects
    truth = random.normal(120, 15, rows)
    own = random.normal(0, 4, subjects).repeat(3)
    return pd.DataFrame(
        {
            "id": np.arange(rows) // 3 + 1,
            "visit": np.arange(rows) % 3 + 1,
            "y": (100 + 0.5 * truth + own + random.normal(0, 4, rows)).round(1),
            "a1": (truth + random.normal(0, 5, rows)).round(),
            "a2": (truth + random.normal(0, 5, rows)).round(),
        }
    )


def wide(table, constant=()):
    """A row for each subject, with the usual names."""
    table = table.pivot(index=["id", *constant], columns="visit")
    table.columns = [
        f"a_v{visit}_r{name[1]}" if name in READINGS["a"] else f"{name}_v{visit}"
        for name, visit in table
    ]
    return table.reset_index()


def save(table, folder, suffix="csv", **options):
    path = folder / f"data.{suffix}"
    if suffix == "csv":
        table.to_csv(path, index=False, **options)
    elif suffix == "xlsx":
        table.to_excel(path, index=False, engine="openpyxl")
    elif suffix == "parquet":
        table.to_parquet(path)
    else:
        writer = getattr(pyreadstat, f"write_{'xport' if suffix == 'xpt' else suffix}")
        writer(table, str(path), **options)
    return path


def listed(column):
    return [None if pd.isna(value) else value for value in column]
