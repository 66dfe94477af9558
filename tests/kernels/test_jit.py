"""The boundary between Python and the kernels."""

import numba
import numpy as np
import pytest

from pywilx.kernels import jit


def running_sum(indexes, out):
    total = 0
    for k in range(len(indexes)):
        total += indexes[k]
        out[k] = total
    return total


@pytest.fixture
def kernel(monkeypatch):
    monkeypatch.setattr(jit, "KERNELS", [])
    return jit.kernel("i8[::1]", "out i8[::1]")(running_sum)


def test_the_32_bit_integers_of_windows_are_widened_on_the_way_in_and_out(kernel):
    out = np.zeros(3, np.int32)
    assert kernel(np.array([1, 2, 3], np.int32), out) == 6
    assert out.tolist() == [1, 3, 6]
    with pytest.raises(OverflowError):
        kernel(np.full(3, 2**30, np.int32), out)
    with pytest.raises(TypeError):
        kernel(np.ones(3), out)


def test_disabled_compilation_is_explained(kernel, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        kernel(np.ones(3, np.int64), np.ones(3, np.int64))
