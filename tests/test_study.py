"""The study runner, and small seeded versions of the validation studies."""

import importlib
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import coverage_study
import elrep
import paper_study
from elrep.datasets import paper_case, simulate, trial

SMALL = {
    "generator": partial(paper_case, "C2", 50),
    "methods": ["lin", "el"],
    "runs": 60,
    "seed": 3,
}


@pytest.fixture(scope="module")
def small():
    return elrep.run_study(**SMALL, progress=False)


def test_table_equals_a_plain_loop(small):
    streams = np.random.SeedSequence(3).spawn(60)
    fits = [paper_case("C2", 50, seed=stream).fit() for stream in streams]
    errors = np.array([fit.params[2] for fit in fits]) - 1
    lower, upper = np.array([fit.conf_int()[2] for fit in fits]).T
    row = small.table.set_index(["method", "term"]).loc["el", "x1"]
    expected = {
        "bias": errors.mean(),
        "bias_mcse": errors.std(ddof=1) / 60**0.5,
        "sd": errors.std(ddof=1),
        "mse": (errors**2).mean(),
        "coverage": ((lower < 1) & (upper > 1)).mean(),
        "length": (upper - lower).mean(),
        "overid_rate": np.mean([fit.overid.pvalue < 0.05 for fit in fits]),
        "power": 1,
        "failures": 0,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_threads_and_lambdas_give_the_same_table(small, capsys):
    # The workers' BLAS has one thread, and in NumPy 1.26 that setting reaches the last bit.
    with ThreadPoolExecutor(3) as pool, threadpool_limits(1):
        assert elrep.run_study(**SMALL, executor=pool).table.equals(small.table)
    assert "60/60" in capsys.readouterr().err
    by_lambda = SMALL | {"generator": lambda rng: paper_case("C2", 50, seed=rng)}
    assert elrep.run_study(**by_lambda, progress=False).table.equals(small.table)


def test_dask_cluster_gives_the_same_table(small):
    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        study = elrep.run_study(**SMALL, executor=client.get_executor(), progress=False)
    pd.testing.assert_frame_equal(study.table, small.table, check_exact=True)


def true_slope(generator):
    study = elrep.run_study(generator, ["lin"], runs=2, progress=False)
    return study.table.set_index("term").loc["x1", "truth"]


def test_each_study_sees_the_environment_as_it_is_now(monkeypatch):
    def generator(seed):
        return simulate(50, slopes=[float(os.environ["SLOPE"])], seed=seed)

    for slope in (0.2, 0.6):
        monkeypatch.setenv("SLOPE", str(slope))
        assert true_slope(generator) == slope


def test_a_setting_that_new_processes_would_not_see_keeps_the_study_in_this_one(
    tmp_path, monkeypatch
):
    (tmp_path / "scenario.py").write_text(
        "import elrep\nSLOPE = 0.2\n"
        "def draw(seed): return elrep.datasets.simulate(50, slopes=[SLOPE], seed=seed)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    scenario = importlib.import_module("scenario")
    scenario.SLOPE = 0.6
    with pytest.warns(elrep.ElrepWarning, match="another sample in a new process") as said:
        assert true_slope(scenario.draw) == 0.6
    assert said[0].filename == __file__


def test_a_generator_with_a_stream_of_its_own_never_repeats_a_sample():
    rng = np.random.default_rng(0)
    with pytest.warns(elrep.ElrepWarning, match="draw only from"):
        study = elrep.run_study(
            lambda _: paper_case("C2", 50, seed=rng), ["lin"], runs=50, progress=False
        )
    rng = np.random.default_rng(0)
    slopes = [paper_case("C2", 50, seed=rng).fit(method="lin").params[2] for _ in range(51)]
    assert study.table["sd"][2] == pytest.approx(np.std(slopes[1:], ddof=1))


def test_failures_are_counted():
    with pytest.warns(elrep.ElrepWarning, match="10 of 20 fits failed"):
        study = elrep.run_study(
            partial(paper_case, "C4", 8), ["el", "lin"], runs=10, progress=False, contrasts="fixed"
        )
    assert study.table.groupby("method")["failures"].first().to_dict() == {"el": 10, "lin": 0}
    assert list(study.failures["run"]) == list(range(10))
    assert study.failures["message"].str.contains("more subjects than equations").all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": ["ell"]}, "Did you mean 'el'"),
        ({"run": 5}, "Did you mean 'runs'"),
        ({"generator": lambda seed: 1}, "Sample"),
    ],
)
def test_bad_study(changes, message):
    with pytest.raises(elrep.ElrepError, match=message):
        elrep.run_study(**SMALL | changes, progress=False)


def test_part_of_the_papers_tables():
    cells = paper_study.compare(paper_study.simulate([("C2", 100), ("C4", 50)], runs=300))
    assert len(cells) == 120
    assert (cells["errors"] <= 3).mean() >= 0.97


DESIGNS = coverage_study.FEW_SUBJECTS | coverage_study.ASSUMPTIONS | coverage_study.MISSING


@pytest.mark.parametrize(
    "name", ["C3, n = 50", "LEAN, slopes 0", "a shift and an interaction", "K = 3"]
)
def test_defaults_hold_their_level(name):
    runs = 600
    margin = 3.5 * (0.05 * 0.95 / runs) ** 0.5
    tables = coverage_study.study(DESIGNS[name], ("el", "weighted"), runs)
    for table in tables.values():
        assert (table["coverage"] - 0.95).abs().max() < margin
        assert (table["bias"].abs() < 0.2 * table["sd"]).all()
    assert abs(tables["el"]["overid_rate"][0] - 0.05) < margin


def test_available_readings_shorten_intervals():
    tables = coverage_study.study(DESIGNS["K = 3"], {"all": {}, "drop": {"missing": "drop"}}, 50)
    assert (tables["all"]["length"] < tables["drop"]["length"]).all()


def test_generators():
    assert np.array_equal(trial(seed=1).y, trial(seed=1).y)
    assert not np.array_equal(trial(seed=1).y, trial(seed=2).y)
    assert (trial().readings.shape, len(trial().truth)) == ((369, 2, 2), 11)
    readings = paper_case("C4", 50_000).readings[:, :, 0]
    np.testing.assert_allclose(readings.var(axis=0), [1.36, 3, 1.25], rtol=0.03)
    np.testing.assert_allclose(readings.mean(axis=0), 0, atol=0.01)
    with pytest.raises(elrep.ElrepError, match="rho"):
        simulate(10, rho=2)
