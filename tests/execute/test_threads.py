import _thread
import contextlib
import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pywilx as wx
from benchmarks.study_kinds import study
from pywilx.execute import threads as driver

DATA = np.random.default_rng(0).normal(size=(200, 90))


@given(st.integers(0, 10**5), st.integers(1, 10**5), st.integers(1, 9))
def test_chunks_cover_every_row_once_within_the_limit(rows, cells, threads):
    bounds = driver.chunk_bounds(rows, cells, threads)
    assert [start for start, _ in bounds[1:]] == [stop for _, stop in bounds[:-1]]
    assert sum(stop - start for start, stop in bounds) == rows
    assert all(0 < (stop - start) * cells <= driver.CHUNK_CELLS for start, stop in bounds)


def test_results_come_in_row_order():
    results = driver.run_chunks(lambda start, stop: (start, stop), 50, driver.CHUNK_CELLS, threads=4)
    assert results == list(pairwise(range(51)))


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_an_error_or_ctrl_c_stops_every_thread(failure):
    finished, both_started = [], threading.Barrier(2)

    def work(start, stop):
        both_started.wait(30)
        if threading.current_thread() is not threading.main_thread():
            if failure is ZeroDivisionError:
                raise failure
            _thread.interrupt_main()
        for _ in range(2000):
            driver.checkpoint()
            time.sleep(0.005)
        finished.append(start)

    with pytest.raises(failure):
        driver.run_chunks(work, 4, driver.CHUNK_CELLS, threads=2)
    assert not finished
    assert "pywilx" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("failure", [None, KeyboardInterrupt, ZeroDivisionError])
def test_a_thread_without_a_chunk_joins_in_a_slow_one(failure):
    done, both_busy = [], threading.Barrier(2)

    def part(start, _):
        if start < 2:
            both_busy.wait(30)
        if start == 1 and failure is ZeroDivisionError:
            raise failure
        if start == 1 and failure:
            _thread.interrupt_main()
        for _ in range(2000 if failure else 0):
            driver.checkpoint()
            time.sleep(0.005)
        done.append(start)

    def work(start, _):
        if start == 1:
            while not driver._current.get()[0].idle:
                time.sleep(0.001)
            driver.share(part, list(pairwise(range(6))))

    with pytest.raises(failure) if failure else contextlib.nullcontext():
        driver.run_chunks(work, 2, driver.CHUNK_CELLS, threads=2)
    assert sorted(done) == ([] if failure else list(range(5)))
    assert "pywilx" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.filterwarnings("ignore:.*so p = 1")
def test_rows_sorted_by_abundance_give_the_same_on_any_threads():
    x, y = study("counts", np.random.default_rng(0), 3000, 60, 50)
    assert_array_equal(wx.rank_sum(x, y, threads=4).log_pvalue, wx.rank_sum(x, y, threads=1).log_pvalue)


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(True, False, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_the_bar_shows_when_asked_or_on_a_terminal(monkeypatch, capsys, progress, terminal, shown):
    monkeypatch.setattr(driver, "_PROGRESS_AFTER_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    wx.signed_rank(DATA, progress=progress, threads=1)
    assert ("row/s" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(("n_rows", "threads_used"), [(1000, 1), (20_000, 2)])
def test_threads_start_only_for_work_that_repays_them(monkeypatch, n_rows, threads_used):
    started, start = [], threading.Thread.start
    monkeypatch.setattr("threading.Thread.start", lambda thread: (started.append(thread.name), start(thread)))
    x = np.random.default_rng(0).normal(size=(n_rows, 20))
    assert_array_equal(wx.signed_rank(x, threads=2).pvalue, wx.signed_rank(x, threads=1).pvalue)
    assert 1 + started.count("pywilx") == threads_used


def _check_in_child(expected):
    assert_array_equal(wx.signed_rank(DATA, threads=2).pvalue, expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_works_after_a_fork_and_for_concurrent_callers():
    expected = wx.signed_rank(DATA, threads=2).pvalue
    child = multiprocessing.get_context("fork").Process(target=_check_in_child, args=(expected,), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: wx.signed_rank(DATA, threads=2), range(12)):
            assert_array_equal(result.pvalue, expected)


@pytest.mark.parametrize("allowed", [0, 2])
def test_the_threads_that_can_start_do_all_the_work(monkeypatch, allowed):
    start, started = threading.Thread.start, []

    def start_a_few(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", start_a_few)
    assert driver.run_chunks(lambda first, _: first, 50, driver.CHUNK_CELLS, threads=1000) == list(range(50))
    assert len(started) == allowed
