"""Threads, processes, signals, imports and pickles."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import elrep
from elrep.datasets import paper_case, simulate
from helpers import C4, fit_frame, run_python

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals or affinity")


def numbers(result):
    return np.r_[result.params, result.bse, result.conf_int().ravel(), result.weights].tobytes()


@pytest.mark.parametrize("options", [{}, {"corr": "unstructured"}, {"method": "weighted"}])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_any_thread_count_gives_the_same_bits(options, missing):
    sample = simulate(12_000, errors=C4, missing=missing)
    assert len({numbers(sample.fit(threads=t, **options)) for t in (1, 2, 3, 7)}) == 1
    g = sample.readings[:, :, 0][~np.isnan(sample.readings).any(axis=(1, 2))]
    assert len({elrep.el_ratio(g, threads=t).weights.tobytes() for t in (1, 2, 5)}) == 1


def test_concurrent_fits():
    samples = [paper_case("C4", 3000, seed=seed) for seed in range(8)]
    shared = samples[0].fit()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda sample: numbers(sample.fit(threads=2)), samples))
        assert set(pool.map(numbers, [shared] * 8)) == {together[0]}
    assert together == [numbers(sample.fit()) for sample in samples]


@posix
def test_default_threads_follow_the_environment(capsys):
    show = "import elrep; print(elrep.show_config()['threads'])"
    assert run_python(show, OMP_NUM_THREADS="1").endswith("\n1")
    pin = f"import elrep, os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); "
    assert run_python(pin + show).endswith("\n1")
    with threadpool_limits(1):
        assert elrep.show_config()["threads"] == 1
    assert "variant:" in capsys.readouterr().out


@posix
def test_fit_in_a_forked_child():
    code = """
import os, signal, elrep
sample = elrep.datasets.paper_case("C4", 20000)
expected = sample.fit(threads=2).params
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int((sample.fit(threads=2).params != expected).any()))
print(os.wait()[1])
"""
    assert run_python(code) == "0"


@posix
@pytest.mark.skipif(not elrep._core.openmp, reason="needs OpenMP")
def test_first_import_in_a_child_of_a_parent_that_used_openmp():
    code = """
import ctypes, multiprocessing, signal
def fit():
    signal.alarm(60)
    import elrep
    print(elrep.datasets.paper_case("C4", 20000).fit(threads=2).n_moments, flush=True)
nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
child = multiprocessing.get_context("fork").Process(target=fit)
child.start()
child.join()
"""
    assert run_python(code) == "9"


@pytest.mark.parametrize("subjects", [300, 50_000])
def test_a_daemon_thread_may_be_fitting_at_exit(subjects):
    code = f"""
import threading, time, elrep
sample = elrep.datasets.paper_case("C4", {subjects})
def fit():
    while True:
        sample.fit(calibration="chi2", threads=2).conf_int()
for _ in range(3):
    threading.Thread(target=fit, daemon=True).start()
time.sleep(0.3)
print("done")
"""
    assert [run_python(code) for _ in range(3)] == ["done"] * 3


@posix
def test_a_signal_is_handled_inside_a_core_call():
    # Left alone, this one call would outlast the subprocess timeout.
    code = """
import signal, numpy as np, elrep
fit = elrep.datasets.paper_case("C4", 200000).fit()._fit.inference.estimate
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.3)
try:
    fit.likelihood.evaluate(np.tile(fit.beta + 0.2, (30000, 1)))
except KeyboardInterrupt:
    print("stopped", fit.likelihood.evaluate(fit.beta[None]).status[0])
"""
    assert run_python(code) == "stopped 0"


def test_the_array_path_imports_little():
    code = """
import sys, elrep
heavy = {"pandas", "scipy", "scipy.stats", "formulaic", "matplotlib"}
sample = elrep.datasets.paper_case("C4", 100)
sample.fit(calibration="chi2").conf_int()
elrep.el_ratio(sample.readings[:, :, 0])
print(sorted(heavy & set(sys.modules)))
str(sample.fit().summary())
print(sorted(heavy & set(sys.modules)))
"""
    assert run_python(code).splitlines() == ["[]", "['scipy']"]


def test_optional_packages_are_optional():
    code = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "openpyxl", "polars", "distributed"]))
import elrep
sample = elrep.datasets.trial()
result = elrep.fit(sample.formula, sample.to_frame(), sample.replicates, "id")
try:
    elrep.plots.weights(result)
except elrep.ElrepError as error:
    print(error)
"""
    assert "pip install matplotlib" in run_python(code)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"corr": "ar1"},
        {"corr": "unstructured"},
        {"method": "weighted"},
        {"calibration": "bootstrap", "resamples": 39},
    ],
)
def test_results_pickle(data, options):
    data.loc[::9, "a2"] = np.nan
    result = fit_frame(data, "y ~ np.sinh(z1) + a", time="visit", **options)
    untouched = pickle.loads(pickle.dumps(result))
    limits = result.conf_int()
    for copy in (untouched, pickle.loads(pickle.dumps(result))):
        np.testing.assert_allclose(copy.conf_int(), limits, rtol=1e-9)
        assert copy.test("a = 1").pvalue == pytest.approx(result.test("a = 1").pvalue)
        np.testing.assert_allclose(copy.predict(data), result.predict(data))
