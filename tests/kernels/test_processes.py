"""Compilation among forks, threads and Ctrl-C."""

import os
import subprocess
import sys

import pytest

from pywilx.kernels import jit

KERNELS = """
import os, signal, sys, threading, time
from pywilx.kernels import jit

@jit.kernel("i8")
def double(value):
    return 2 * value

@jit.kernel("i8")
def triple(value):
    return 3 * value

def until_compiling():
    while "numba.core.compiler" not in sys.modules:
        time.sleep(0.001)
"""
FORK = """
(thread := threading.Thread(target=double, args=(1,))).start()
until_compiling()
if not os.fork():
    signal.alarm(100)
    print(double(2), triple(2), flush=True)
    os._exit(0)
os.wait()
"""
INTERRUPT = """
from numba.core import event

class Interrupt(event.Listener):
    def on_start(self, _):
        signal.raise_signal(signal.SIGINT)
    def on_end(self, _):
        pass

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with event.install_listener("numba:run_pass", Interrupt()):
        double(2)
except KeyboardInterrupt:
    (thread := threading.Thread(target=lambda: print("interrupted", double(2)))).start()
"""


def printed(program, folder):
    (folder / "program.py").write_text(KERNELS + program)
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    done = subprocess.run(
        [sys.executable, folder / "program.py"], env=env, capture_output=True, text=True, timeout=200
    )
    return done.stdout.strip() or done.stderr


def test_a_child_that_is_forked_during_compilation_can_compile(tmp_path):
    assert printed(FORK, tmp_path) == "4 6"


def test_a_child_of_a_fork_that_python_never_saw_is_told_so(monkeypatch):
    class HeldByALostThread:
        def acquire(self, timeout):
            return False

    monkeypatch.setattr(jit, "_LOADING", HeldByALostThread())
    monkeypatch.setattr(jit, "_loading_in", [os.getppid()])
    with pytest.raises(RuntimeError, match="forked while pywilx was compiling"):
        jit.Kernel(printed, (), False, False).compile()


def test_ctrl_c_stops_a_compilation_and_another_thread_can_take_it_up(tmp_path):
    assert printed(INTERRUPT, tmp_path) == "interrupted 4"
