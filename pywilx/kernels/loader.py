"""Make an object file into a function that Python can call, with llvmlite alone."""

import ctypes
import functools
import os
import sys
from typing import Any

import numpy as np
from llvmlite import binding

ENTRY, PREFIX = "entry", "pywilx_"
"""The function that an object file defines, and what marks the names that we supply to it."""
_OBJECTS = {
    **{str(value): value for value in (True, False, NotImplemented)},
    **{kind.__name__: kind for kind in (int, bool, float, ValueError)},
    **{name: getattr(np, name) for name in ("ndarray", "True_", "False_", "int32", "int64", "float64")},
    **{name: np.dtype(name) for name in ("b1", "f4", "f8", *(k + size for k in "iu" for size in "1248"))},
}
_FAST_CALL = 0x80


class _Method(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


@functools.cache
def target() -> tuple[str, str, str]:
    """The system, the CPU and its instructions. numba's variables can ask for others."""
    cpu = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    try:
        found = "" if cpu == "generic" else binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems.
        found = ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        found = found.replace("+avx", "-avx")
    return binding.get_process_triple(), cpu, os.environ.get("NUMBA_CPU_FEATURES", found)


def target_machine() -> Any:
    """LLVM's code generator, set up as numba sets it up. Its objects can be loaded on Windows too."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, cpu, features = target()
    relocation = "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"
    return binding.Target.from_triple(triple).create_target_machine(cpu, features, 3, relocation, jit=True)


def link(code: bytes) -> Any:
    """The function in what `compiler.machine_code` gave. LookupError if this process lacks what it calls."""
    needs, _, contents = code.partition(b"\n")
    binding.check_jit_execution()
    engine = binding.create_mcjit_compiler(empty := binding.parse_assembly(""), target_machine())
    engine.remove_module(empty)  # Compiling it would take longer than all the rest.
    for name in needs.decode().split():  # LLVM would crash on a name that it cannot find.
        binding.add_symbol(name, _address(name.removeprefix(PREFIX)))
    engine.add_object_file(binding.ObjectFileRef.from_data(contents))
    engine.finalize_object()
    method = _Method(b"kernel", engine.get_function_address(ENTRY), _FAST_CALL)
    if not method.code:
        raise LookupError("llvmlite cannot load the code")
    # The code must outlive this module: other threads may still run it while Python shuts down.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object((engine, method, contents)))
    create = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    return create(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), None, None)


@functools.cache
def _address(name: str) -> int:
    if name in _OBJECTS:
        return id(_OBJECTS[name])
    # Windows has several C libraries in a process, and this one is Python's.
    for library in (ctypes.pythonapi, ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)):
        if hasattr(library, name):
            return ctypes.cast(library[name], ctypes.c_void_p).value or 0
    raise LookupError(f"the code calls {name}, which only numba has")
