"""Whole processes: pipes, signals and full disks."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from pywilx.cli.main import COMMANDS
from tests.cli.commands import run, start
from tests.io import study

SIDES = "--test 1-8 --control 9-16"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    header, *rows = study.cells()
    study.save(tmp_path / "study.csv", study.joined([header, *rows * 500]))
    assert run(capsys, f"test study.csv {SIDES}").status == 0  # So that no child has to compile.


@pytest.fixture(autouse=True)
def on_a_terminal():
    """The tests themselves may be run under nohup."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


def test_a_pipeline_in_an_ascii_locale():
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    process = start(f"test - {SIDES}", stdin=subprocess.PIPE, env=ascii_only)
    out, _ = process.communicate(study.joined(study.cells()).encode())
    assert [line.split("\t")[0] for line in out.decode().splitlines()[1:]] == study.GENES


def test_a_closed_pipe_ends_quietly():
    with start(f"test study.csv {SIDES}") as process:
        assert process.stdout.readline().startswith(b"feature")
        process.stdout.close()
        err = process.stderr.read()
    assert process.returncode == 141 and b"rror" not in err


@pytest.mark.parametrize("name", ["out.tsv", "out.xlsx", "out.nc", None])
def test_a_full_disk_leaves_the_old_output(tmp_path, name):
    old = study.save(tmp_path / (name or "log"), "old")
    with open("stdout", "wb") as stdout:
        process = start(
            f"test study.csv {SIDES} -o {name or '-'}",
            stdout=stdout,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        )
        err = process.communicate()[1].decode()
    assert process.returncode == 2 and "Traceback" not in err
    assert f"error: Cannot write {name or 'to standard output'}" in err.splitlines()[-1]
    assert old.read_text() == "old" and set(os.listdir()) == {"study.csv", "stdout", old.name}


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)]
)
def test_a_signal_during_the_write_leaves_the_old_output(tmp_path, monkeypatch, capsys, number, status):
    old = study.save(tmp_path / "out.tsv", "old")
    monkeypatch.setattr("pywilx.io.write._number_cells", lambda _: signal.raise_signal(number))
    assert run(capsys, f"test study.csv {SIDES} -o out.tsv").status == status
    assert old.read_text() == "old" and set(os.listdir()) == {"study.csv", "out.tsv"}


def test_a_second_hang_up_does_not_stop_the_cleaning(monkeypatch, capsys):
    cleaned = []

    def hang_up_twice(*_):
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            signal.raise_signal(signal.SIGHUP)
            cleaned.append(True)

    monkeypatch.setattr("pywilx.cli.test.run", hang_up_twice)
    assert run(capsys, f"test study.csv {SIDES}").status == 129 and cleaned
    assert signal.getsignal(signal.SIGHUP) == signal.SIG_DFL


def test_a_run_under_nohup_outlives_its_terminal(monkeypatch, capsys):
    monkeypatch.setattr("pywilx.cli.test.run", lambda _: signal.raise_signal(signal.SIGHUP))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert run(capsys, f"test study.csv {SIDES}").status == 0


def test_an_unwritable_output(monkeypatch, capsys):
    monkeypatch.setattr("os.access", lambda *_: False)  # Tests may run as root, who can write anywhere.
    assert run(capsys, f"test study.csv {SIDES} -o out.tsv") == (
        2,
        "",
        "pywilx: error: Cannot write out.tsv: Permission denied.\n",
    )


def test_info_loads_no_heavy_library():
    code = "import sys, pywilx.cli.main as m; m.main(['info', 'study.csv']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
    assert b"3,000" in loaded and not {b"numba", b"pandas", b"scipy", b"netCDF4"} & set(loaded)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    outcome = run(capsys, f"{command} --help")
    assert outcome.status == 0 and outcome.out.startswith(f"usage: pywilx {command}")


def test_a_mistyped_command(capsys):
    outcome = run(capsys, "tset")
    assert outcome.status == 2 and "Did you mean 'test'?" in outcome.err
