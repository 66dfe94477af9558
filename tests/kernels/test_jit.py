"""The boundary between Python and the kernels. scripts/test-numba runs this on other versions of numba."""

import math
import pickle
import sys
import threading
import tracemalloc

import numba
import numpy as np
import pytest

from pywilx.kernels import cache, drafts, entry, jit


def running_sum(indexes, out):
    total = 0
    for k in range(len(indexes)):
        total += indexes[k]
        out[k] = total
    return total


def describe(matrix, row, scale, flag):
    return matrix[row, 1] * scale, matrix.size, not flag, np.int32(-row), np.uint64(row) << np.uint64(63)


def allocate(size, copied):
    cells = np.zeros(size)
    cells[:3] = np.ones(copied)
    return cells.sum()


def library_math(x, out):
    out[0], out[1], out[2], out[3] = math.lgamma(x), math.gamma(x), math.erfc(x), math.ldexp(x, 900)
    out[4], out[5], out[6], out[7] = math.frexp(x)[0], np.nextafter(x, 9.0), math.log1p(x), x**x


def nested_kernel():
    @jit.inner
    def ones(size):
        return np.ones(size)

    @jit.kernel("i8", "i8")
    def count(size, taken):
        return ones(size)[:taken].sum()

    return count


def spin(out):
    for k in range(100_000_000):
        out[k & 1] = out[k & 1] * 0.5 + 1.0


@pytest.fixture(autouse=True)
def _unlisted(monkeypatch, capsys):
    monkeypatch.setattr(jit, "KERNELS", [])
    monkeypatch.setattr(cache, "_explained", [])
    yield
    assert "cannot be kept" not in capsys.readouterr().err


@pytest.fixture
def summing():
    return jit.kernel("i8[::1]", "out i8[::1]")(running_sum)


@pytest.fixture
def describing():
    return jit.kernel("f8[:, :]", "i8", "f8", "b1", allocates=False, brief=True)(describe)


def test_numbers_and_strides_arrive_and_numbers_return(describing):
    matrix = np.arange(24.0).reshape(4, 6)
    for view in (matrix, matrix.T, matrix[::-1, ::2], np.broadcast_to(matrix[0], (3, 6))):
        found = describing(view, 1, 0.5, False)
        assert found == (view[1, 1] / 2, view.size, True, -1, 2**63)
        assert list(map(type, found)) == [float, int, bool, int, int]


def test_other_spellings_of_the_same_numbers_are_taken(describing, tmp_path):
    matrix = np.arange(6.0).reshape(2, 3)
    np.save(tmp_path / "m.npy", matrix)
    for same in (np.load(tmp_path / "m.npy", mmap_mode="r"), pickle.loads(pickle.dumps(matrix))):
        assert describing(same, 1, 2.0, True)[:3] == (8.0, 6, False)
    for scalars in ((np.int32(1), 2, np.True_), (np.uint8(1), np.float32(2), 1), (1.0, np.int64(2), True)):
        assert describing(matrix, *scalars)[:3] == (8.0, 6, False)


@pytest.mark.parametrize(
    "wrong",
    [
        np.ones(3),
        np.ones(3, np.uint64),
        np.ones(3, ">i8"),
        np.ones(3, "m8[s]"),
        np.ones(6, np.int64)[::2],
        np.ones((1, 3), np.int64),
        np.ones((), np.int64),
        np.ma.masked_array([1, 2, 3], [0, 1, 0]),
        [1, 2, 3],
        None,
    ],
)
def test_an_array_of_the_wrong_type_layout_or_shape_is_refused(summing, wrong):
    out = np.zeros(3, np.int64)
    with pytest.raises(TypeError, match=r"argument 1 of running_sum must be i8\[::1\]"):
        summing(wrong, out)
    assert not out.any()


def test_so_is_a_read_only_output_a_wrong_scalar_and_a_wrong_count(summing, describing):
    with pytest.raises(TypeError, match="argument 2"):
        summing(np.ones(3, np.int64), np.frombuffer(bytes(24), np.int64))
    with pytest.raises(TypeError, match="takes 2 arguments"):
        summing(np.ones(3, np.int64))
    for place, wrongs in enumerate(
        [(0.5, 2**63, np.nan, "1"), (1j, np.ones(1), None), (2, np.ones(1, bool))]
    ):
        for wrong in wrongs:
            scalars = [1, 1.0, True]
            scalars[place] = wrong
            with pytest.raises(TypeError, match=f"argument {place + 2}"):
                describing(np.ones((2, 2)), *scalars)


def test_the_32_bit_integers_of_windows_are_widened_on_the_way_in_and_out(summing):
    out = np.zeros(3, np.int32)
    assert summing(np.array([1, 2, 3], np.int32), out) == 6
    assert out.tolist() == [1, 3, 6]
    with pytest.raises(OverflowError):
        summing(np.full(3, 2**30, np.int32), out)


def test_a_failure_inside_a_kernel_is_an_exception():
    allocating = jit.kernel("i8", "i8")(allocate)
    with pytest.raises(MemoryError):
        allocating(2**56, 3)
    for sizes in ((-1, 3), (2**62, 3), (5, 2)):
        with pytest.raises(ValueError, match="impossible size or shape"):
            allocating(*sizes)
    assert allocating(5, 3) == 3


def test_calls_leave_no_memory_and_no_references_behind(summing):
    allocating, values = jit.kernel("i8", "i8")(allocate), np.ones(3, np.int32)
    allocating(5, 3), summing(values, values)
    before = sys.getrefcount(NotImplemented), sys.getrefcount(values)
    tracemalloc.start()
    for _ in range(100):
        allocating(100_000, 3), summing(values, values.copy())
    now, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert now < 100_000 < 800_000 < peak < 1_000_000
    assert (sys.getrefcount(NotImplemented), sys.getrefcount(values)) == before


def test_the_functions_of_the_c_library_are_found():
    found, expected = np.empty((2, 8))
    assert jit.kernel("f8", "out f8[::1]", allocates=False)(library_math)(4.3, found) is None
    library_math(4.3, expected)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("brief", [False, True])
def test_a_kernel_releases_the_gil_unless_it_is_brief(brief):
    spinning, done = jit.kernel("out f8[::1]", allocates=False, brief=brief)(spin), []
    jit.KERNELS[0].compile()
    out, interval = np.zeros(2), sys.getswitchinterval()
    sys.setswitchinterval(100)  # So that this thread runs only when the other lets it.
    try:
        (thread := threading.Thread(target=lambda: done.append(spinning(out)))).start()
        assert bool(done) == brief
    finally:
        sys.setswitchinterval(interval)
    thread.join()


@pytest.mark.parametrize("change", ["arguments", "runtime"])
def test_a_numba_whose_code_we_cannot_load_runs_it_itself(change, monkeypatch, capsys):
    monkeypatch.setattr(cache, "load", lambda name: None)
    if change == "arguments":
        monkeypatch.setattr(entry, "parameters", lambda arguments: ["ptr"])
    else:
        monkeypatch.setattr(entry, "_define_allocator", lambda module: None)
    allocating = nested_kernel()
    assert allocating(5, 3) == 3
    with pytest.raises(TypeError, match="argument 1"):
        allocating(5.5, 3)
    said = capsys.readouterr().err
    assert said.count("cannot be kept") == 1 and ("unknown way" if change == "arguments" else "NRT_") in said


def test_a_newer_numba_compiles_through_its_public_interface_alone(monkeypatch):
    monkeypatch.setattr(cache, "load", lambda name: None)
    monkeypatch.setattr(cache, "save", lambda name, code: None)
    monkeypatch.setattr(jit, "PENDING", [])
    monkeypatch.setattr(numba, "__version__", "1.0.0")
    monkeypatch.delattr(drafts._Kernel, "skipped")
    assert nested_kernel()(5, 3) == 3


def test_a_numba_that_cannot_compile_is_explained(summing, monkeypatch):
    monkeypatch.setattr(cache, "load", lambda name: None)
    with pytest.raises(RuntimeError, match=r"numba .* cannot compile"):
        jit.kernel("i8")(lambda value: open(value))(1)  # noqa: SIM115
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        summing(np.ones(3, np.int64), np.ones(3, np.int64))
