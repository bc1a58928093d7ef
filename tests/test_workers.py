"""The local processes of a study: kept for the next one, ended when idle, and never half gone."""

import os
import time
import warnings
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest

from elrep.datasets import _workers
from elrep.datasets._workers import local_pool


@pytest.fixture(autouse=True)
def own_pools(monkeypatch):
    monkeypatch.setattr(_workers, "_idle", {})
    yield
    while pool := _workers._take_idle():
        pool.shutdown()


def test_the_next_study_has_the_same_workers(monkeypatch):
    monkeypatch.setattr(_workers, "_IDLE_SECONDS", 3600)
    with local_pool() as first:
        assert first.submit(os.getenv, "MKL_NUM_THREADS").result() == "1"
    with local_pool() as second, local_pool() as beside_it:
        assert second is first
        assert beside_it is not first


def test_idle_workers_are_ended(monkeypatch):
    monkeypatch.setattr(_workers, "_IDLE_SECONDS", 3600)
    with local_pool() as pool:
        pool.submit(int).result()
    (timer,) = _workers._idle
    timer.cancel()
    timer.function()
    assert not _workers._idle
    with pytest.raises(RuntimeError, match="after shutdown"):
        pool.submit(int)


def test_a_study_may_start_just_as_they_end(monkeypatch):
    monkeypatch.setattr(_workers, "_IDLE_SECONDS", 0.02)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for pause in np.arange(0.015, 0.04, 0.002):
            with local_pool() as pool:
                assert list(pool.map(abs, range(-50, 0))) == list(range(50, 0, -1))
            time.sleep(pause)
    assert [str(each.message) for each in caught] == []


def test_killed_workers_are_replaced():
    with pytest.raises(BrokenExecutor), local_pool() as pool:
        pool.submit(os._exit, 1).result()
    with local_pool() as pool:
        assert pool.submit(abs, -1).result() == 1
