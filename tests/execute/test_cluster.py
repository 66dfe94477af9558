"""Dask and xarray input, and a real scheduler with two worker processes on the loopback address."""

import json
import select
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import anndata
import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from pandas.testing import assert_frame_equal
from scipy import sparse

import pywilx as wx
from tests.cli.commands import run, start
from tests.large_files import SIDES, study, write_h5ad, write_netcdf
from tests.sparse_cases import assert_same_result

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
VALUES = study(1000)
X, Y = VALUES[:, :20], VALUES[:, 20:]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.mark.parametrize("chunks", [(300, 20), (170, 7), ((0, 999, 0, 1), -1)])
@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
def test_dask_arrays(test, chunks):
    x, expected = da.from_array(X, chunks), test(X, Y)
    assert_same_result(test(x, da.from_array(Y, (450, 3))), expected)
    assert_same_result(test(Y.T, x.T, axis=0, threads=1), test(Y, X))
    assert_same_result(test(x, da.from_array(Y[0])), test(X, Y[0]))


def test_each_block_is_computed_once():
    seen = []

    def watch(block):
        seen.append(block.shape)
        return block

    lazy = da.from_array(VALUES, (1000, 10)).map_blocks(watch, meta=VALUES[:0, :0]).rechunk((100, 40))
    assert_same_result(wx.wilx_test(lazy, range(20), range(20, 40)), wx.signed_rank(X, Y))
    assert seen == [(1000, 10)] * 4


def test_masked_sparse_and_three_dimensional_blocks():
    assert_same_result(wx.signed_rank(da.ma.masked_equal(da.from_array(X, 99), 0)), wx.signed_rank(X))
    cube = X.reshape(10, 100, 20)
    assert_same_result(wx.signed_rank(da.from_array(cube, 7)), wx.signed_rank(cube))
    assert_same_result(wx.wilcox_test(da.from_array(X, 99), Y), wx.wilcox_test(X, Y))
    blocks = da.from_array(VALUES.T, (15, 1000)).map_blocks(sparse.csr_matrix)
    labels = list("abcd") * 10
    found, expected = wx.markers(anndata.AnnData(blocks), labels), wx.markers(VALUES, labels)
    assert_frame_equal(found.drop(columns="feature"), expected.drop(columns="feature"), check_exact=True)


def test_unknown_shape_is_refused():
    lazy = da.from_array(X, 100)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        wx.signed_rank(lazy[lazy[:, 0] > 0])


@pytest.mark.parametrize("chunks", [None, {"gene": 300}])
def test_xarray(tmp_path, chunks):
    genes, samples = [f"g{i}" for i in range(1000)], [f"s{j}" for j in range(40)]
    array = xr.DataArray(VALUES.T, {"sample": samples, "gene": genes}, ("sample", "gene"), "data")
    array.to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc", chunks=chunks) as file:
        for data, axis in ((file, "sample"), (file["data"], 0), (file["data"].T, -1)):
            result = wx.wilx_test(data, samples[:20], samples[20:], axis=axis)
            assert_same_result(result, wx.signed_rank(X, Y))
            assert list(result.to_frame().index) == genes
        with pytest.raises(TypeError, match="2 two-dimensional variables"):
            wx.signed_rank(file.assign(other=file["data"]))


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.02)
    return value


@contextmanager
def dask_process(folder, kind, *words):
    """Even without a dashboard Dask opens an HTTP port, so that is put on the loopback address too."""
    command = [sys.executable, "-m", "dask", kind, *words, *LOOPBACK]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    note = folder / "scheduler.json"
    with ExitStack() as stack:
        stack.enter_context(dask_process(folder, "scheduler", "--port", "0", "--scheduler-file", str(note)))
        wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("\n}"), "the scheduler")
        address = json.loads(note.read_text())["address"]
        words = (address, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        workers = [
            stack.enter_context(dask_process(folder, "worker", *words, "--name", name)) for name in "01"
        ]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield address, client, workers


@pytest.mark.parametrize("layout", ["contiguous", "by column", "csr", "csc"])
def test_a_cluster_gives_the_local_bytes(capsys, tmp_path, cluster, layout):
    if layout.startswith("cs"):
        path = write_h5ad(tmp_path / "in.h5ad", VALUES, getattr(sparse, f"{layout}_matrix"), None)
    else:
        path = write_netcdf(
            tmp_path / "in.nc", VALUES, chunksizes=(1000, 1) if layout == "by column" else None
        )
    for line in (f"test {path} {SIDES} --conf-level 0.9", f"markers {path} --by Kind"):
        local = run(capsys, line)
        assert local.status == 0
        assert run(capsys, f"{line} --scheduler {cluster[0]} --memory 1MB") == local


def test_dask_arrays_on_a_cluster(cluster):
    with dask.config.set(scheduler=cluster[1]):
        assert_same_result(wx.rank_sum(da.from_array(X, 300), Y, threads=2), wx.rank_sum(X, Y))


def test_an_error_on_a_worker_is_worded_here(capsys, tmp_path, cluster):
    values = np.random.default_rng(7).random((2, 280_000)).round(5).clip(0.8)
    values[:, 80::4] = np.nan  # Twenty values against 210,000 are too costly to count.
    path = write_netcdf(tmp_path / "in.nc", values)
    outcome = run(capsys, f"markers {path} --by Kind --method exact --scheduler {cluster[0]}")
    assert outcome.status == 2
    assert "is past the cost limit of about half a second. Use --method 'auto'" in outcome.err


def test_a_worker_that_sees_another_file(capsys, tmp_path, cluster, monkeypatch):
    path = write_netcdf(tmp_path / "in.nc", VALUES)
    monkeypatch.setattr("os.path.getsize", lambda _: 1)
    outcome = run(capsys, f"test {path} {SIDES} --scheduler {cluster[0]}")
    assert (outcome.status, outcome.out) == (2, "")
    assert f"A Dask worker finds another file at {path}" in outcome.err


@contextmanager
def slow_link(address, bytes_per_second):
    """A relay to the scheduler on the loopback address. Yields its address, and the sizes that came back."""
    port, came_back = int(address.rpartition(":")[2]), []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far, suppress(OSError):
                while sum(came_back) < 10**6:  # A client that fetches for ever is cut off.
                    for source in select.select([self.request, far], [], [])[0]:
                        if not (data := source.recv(4096)):
                            return
                        if source is far:
                            came_back.append(len(data))
                            time.sleep(len(data) / bytes_per_second)
                        (self.request if source is far else far).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"tcp://127.0.0.1:{server.server_address[1]}", came_back
        finally:
            server.shutdown()


def test_parts_that_are_slow_to_fetch_come_once(capsys, tmp_path, cluster):
    path = write_netcdf(tmp_path / "in.nc", study(10_000), chunksizes=(10_000, 1))
    line = f"test {path} {SIDES}"
    local = run(capsys, line)
    with slow_link(cluster[0], 400_000) as (address, came_back):
        assert run(capsys, f"{line} --scheduler {address}") == local and local.status == 0
    assert 400_000 < sum(came_back) < 600_000  # Two parts, of half a second each.


@pytest.mark.parametrize("machine", ["scheduler", "worker"])
def test_a_machine_without_pywilx(capsys, tmp_path, cluster, machine):
    def hide():
        sys.hidden = {name: sys.modules.pop(name) for name in list(sys.modules) if name.startswith("pywilx")}
        sys.modules["pywilx"] = None

    def restore():
        del sys.modules["pywilx"]
        sys.modules.update(sys.hidden)

    path = write_netcdf(tmp_path / "in.nc", VALUES)
    there = cluster[1].run_on_scheduler if machine == "scheduler" else cluster[1].run
    there(hide)
    try:
        outcome = run(capsys, f"test {path} {SIDES} --scheduler {cluster[0]}")
    finally:
        there(restore)
    assert (outcome.status, outcome.out) == (2, "")
    assert f"is not installed on the Dask {machine}" in outcome.err


def test_a_worker_is_killed_midway(capsys, tmp_path, cluster):
    """This one is last, as it leaves the cluster a worker short."""
    address, client, workers = cluster
    values = np.random.default_rng(0).integers(0, 60, (1600, 80))
    path = write_netcdf(tmp_path / "in.nc", values)
    line = f"test {path} --test 1-40 --control 41-80 --unpaired --method exact"
    local = run(capsys, line)
    names = {info["name"]: worker for worker, info in client.scheduler_info()["workers"].items()}
    doomed = next(worker for name, worker in names.items() if str(name) == "0")

    def midway(dask_scheduler):
        states = {task.state for task in dask_scheduler.tasks.values()}
        return "memory" in states and bool(dask_scheduler.workers[doomed].processing)

    with start(f"{line} --scheduler {address}", text=True) as command:
        try:
            wait_for(lambda: client.run_on_scheduler(midway), "a part to be done while others run")
            workers[0].kill()
            out, err = command.communicate(timeout=120)
        finally:
            command.kill()
    assert (command.returncode, out, err) == local
    assert len(client.nthreads()) == 1


@pytest.mark.parametrize("accepts", [False, True])
def test_an_unreachable_scheduler(capsys, tmp_path, monkeypatch, accepts):
    monkeypatch.setattr("pywilx.execute.cluster._CONNECT_SECONDS", 0.5)
    path = write_netcdf(tmp_path / "in.nc", VALUES)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # Held throughout, so that nothing else can be there.
        if accepts:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        outcome = run(capsys, f"test {path} {SIDES} --scheduler {address} -o {tmp_path}/out.tsv")
        assert outcome.status == 2
        assert outcome.err == (
            f"pywilx: error: Cannot reach the Dask scheduler at '{address}' (no answer in 0.5 seconds). "
            "Check that it runs, and its port.\n"
        )
        assert not (tmp_path / "out.tsv").exists()
        (tmp_path / "in.csv").write_text("gene,a,b\ng,1,2\n")
        for line, message in (
            (f"{tmp_path}/in.csv --scheduler {address}", "needs a file that workers can read"),
            (f"{path} --scheduler {address} --threads 2", "--threads does not go with --scheduler"),
            (f"{path} --scheduler {address} --adjust maxT", "--scheduler does not go with --adjust maxT"),
            (f"{path} --scheduler 127.0.0.1", "as tcp://HOST:PORT"),
        ):
            assert message in run(capsys, f"test {line} --test 1 --control 2").err
