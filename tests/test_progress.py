"""What a long call shows, how it stops, and what it leaves as it was."""

import io
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import elrep
from elrep import _progress
from elrep.datasets import paper_case
from wide_data import FORMULA, REPLICATES, sites


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def shown(monkeypatch):
    """Runs a call as if it were long, with a heartbeat whenever it has got through something."""
    advance = _progress._Tally.advance
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    monkeypatch.delenv("ELREP_PROGRESS", raising=False)
    monkeypatch.setattr(
        _progress._Tally, "advance", lambda *given: (advance(*given), _progress._heartbeat())
    )

    def run(call, stream=Terminal):
        monkeypatch.setattr(sys, "stderr", stream())
        call()
        return sys.stderr.getvalue()

    return run


def model():
    return FORMULA, sites(6, n=900), REPLICATES, "id"


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: elrep.fit(*model()).conf_int(), r"intervals, \d+ s, 16/16 ends"),
        (lambda: elrep.fit(*model()).summary(), r"summary, \d+ s, 8/8 tests"),
        (lambda: elrep.compare(*model()), r"comparison, \d+ s, 3/4 fits, 16/16 ends"),
        (
            lambda: elrep.sensitivity(*model(), shared_error={"x": [0, 0.1]}),
            r"sensitivity, \d+ s, 1/2 fits, 16/16 ends",
        ),
        (
            lambda: paper_case("C4", 200).fit(calibration="bootstrap", resamples=39).conf_int(),
            "2/3 hypotheses, 39/39 resamples",
        ),
    ],
)
def test_a_long_call_counts_its_work_on_one_line_and_clears_it(shown, call, expected):
    text = shown(call)
    assert re.search(expected, text)
    assert "\n" not in text
    assert not text.split("\r")[-2].strip()


@pytest.mark.parametrize(
    ("stream", "asked", "seen"),
    [
        (Notebook, "", True),
        (io.StringIO, "", False),
        (io.StringIO, "1", True),
        (Terminal, "0", False),
    ],
)
def test_progress_goes_only_where_it_is_watched(shown, monkeypatch, stream, asked, seen):
    monkeypatch.setenv("ELREP_PROGRESS", asked)
    assert bool(shown(lambda: elrep.fit(*model()).conf_int(), stream)) == seen


@pytest.mark.skipif(os.name != "posix", reason="opens a terminal")
def test_a_terminal_that_gives_no_size_still_shows_progress(shown):
    screen, port = os.openpty()

    class Sizeless(Terminal):
        def fileno(self):
            return port

    try:
        assert "16/16 ends" in shown(lambda: elrep.fit(*model()).conf_int(), Sizeless)
    finally:
        os.close(screen)
        os.close(port)


def test_the_fits_of_a_study_leave_the_showing_to_it(shown):
    design = partial(paper_case, "C4", 500)
    with ThreadPoolExecutor(1) as pool:
        assert not shown(lambda: elrep.run_study(design, runs=2, executor=pool, progress=False))


def test_a_short_call_shows_nothing(shown, monkeypatch):
    monkeypatch.setattr(_progress, "PATIENCE", 1e6)
    assert not shown(lambda: elrep.fit(*model()).summary())


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_call_that_shows_progress_and_the_result_still_serves():
    code = """
import signal, elrep, elrep._progress
signal.signal(signal.SIGINT, signal.default_int_handler)
result = elrep.datasets.paper_case("C4", 20000).fit(calibration="bootstrap", resamples=99999)
elrep._progress.PATIENCE = 0.2
try:
    result.conf_int()
except KeyboardInterrupt:
    print("stopped", result.conf_int(kind="wald").shape)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | {"ELREP_PROGRESS": "1"}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) as child:
        seen = child.stderr.read(17)
        child.send_signal(signal.SIGINT)
        out, _ = child.communicate(timeout=60)
    assert seen == b"\relrep: intervals"
    assert out.strip() == b"stopped (3, 2)"


def blas_threads():
    pools = (x for x in threadpool_info() if x["user_api"] == "blas")
    return [x["num_threads"] for x in pools if x.get("threading_layer") != "openmp"]


def test_blas_has_one_thread_within_a_call_and_its_own_after_any():
    def fail():
        assert 1 in blas_threads() or not before
        raise elrep.ElrepError("inside")

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(elrep.ElrepError, match="inside"):
            _progress.working_on("test")(fail)()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda seed: paper_case("C4", seed=seed).fit().conf_int(), range(12)))
        assert blas_threads() == before


def test_the_threads_of_blas_change_no_bit():
    data, found = sites(100, n=2500), []
    for count in (1, 2):
        with threadpool_limits(count, "blas"):
            found.append(elrep.fit(FORMULA, data, REPLICATES, "id").cov_params())
    np.testing.assert_array_equal(*found)


def test_a_call_leaves_blas_for_another_python_thread_to_set():
    @_progress.working_on("test")
    def inside():
        return blas_threads()

    before = blas_threads()
    with ThreadPoolExecutor(1) as pool:
        assert inside() == pool.submit(inside).result() == inside()
        with threadpool_limits(1, "blas"):
            assert set(blas_threads()) <= {1}
    assert blas_threads() == before
