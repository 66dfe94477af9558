"""The machine code between Python and a kernel, in LLVM's language.

The entry is a built-in function of CPython's, which reads its arguments' headers itself: ctypes would take
longer than a short kernel. It answers NotImplemented unless each argument is just what the kernel takes.
"""

import functools
from typing import Any

from llvmlite import ir

from pywilx.kernels.loader import ENTRY, PREFIX

_BYTE, _INT, _WORD, _DOUBLE, _VOID = *map(ir.IntType, (8, 32, 64)), ir.DoubleType(), ir.VoidType()
_POINTER = _BYTE.as_pointer()
SCALARS = {"b1": _BYTE, "f4": ir.FloatType(), "f8": _DOUBLE} | {
    f"{kind}{size}": ir.IntType(8 * size) for kind in "iu" for size in (1, 2, 4, 8)
}
# Places in a Python object, and in NumPy's PyArrayObject, which are fixed by their binary interfaces.
_TYPE, _DATA, _NDIM, _SHAPE, _STRIDES, _, _DTYPE, _FLAGS = (
    object.__basicsize__ + 8 * k for k in range(-1, 7)
)
_CONTIGUOUS, _WRITABLE = 0x1, 0x400
_LINE = 64


class _Function(ir.IRBuilder):
    """A function that is being written."""

    def __init__(self, module: Any, name: str, result: Any, *parameters: Any) -> None:
        super().__init__(ir.Function(module, ir.FunctionType(result, parameters), name).append_basic_block())

    def run(self, name: str, result: Any, *values: Any, fixed: int | None = None) -> Any:
        """Call a function of Python's, which may take more than its `fixed` arguments."""
        kind = ir.FunctionType(result, [value.type for value in values[:fixed]], fixed is not None)
        known = self.module.globals.get(PREFIX + name)
        return self.call(known or ir.Function(self.module, kind, PREFIX + name), values)

    def object(self, name: str) -> Any:
        """One of the Python objects that `loader` knows."""
        return self.module.globals.get(PREFIX + name) or ir.GlobalVariable(self.module, _BYTE, PREFIX + name)

    def text(self, words: str) -> Any:
        value = ir.ArrayType(_BYTE, len(words) + 1)(bytearray(f"{words}\0".encode()))
        variable = ir.GlobalVariable(self.module, value.type, self.module.get_unique_name("pywilx.text"))
        variable.initializer, variable.global_constant = value, True
        return self.bitcast(variable, _POINTER)

    def cell(self, base: Any, offset: int, kind: Any) -> Any:
        return self.bitcast(self.gep(base, [_WORD(offset)]), kind.as_pointer())

    def read(self, base: Any, offset: int, kind: Any = _POINTER) -> Any:
        return self.load(self.cell(base, offset, kind))

    def same(self, left: Any, right: Any) -> Any:
        return self.icmp_unsigned("==", left, right)

    def require(self, condition: Any, otherwise: Any) -> None:
        self.cbranch(condition, onward := self.append_basic_block(), otherwise)
        self.position_at_end(onward)


def parameters(arguments: list[Any]) -> list[str]:
    """What numba's function must take: places for its result and its exception, and then flat arguments."""
    flat = ["ptr", "ptr"]
    for given in arguments:
        array = ["ptr", "ptr", "i64", "i64", "ptr"] + ["i64"] * 2 * given.ndim
        flat += array if given.ndim else [{"b1": "i8", "i8": "i64", "f8": "double"}[given.dtype]]
    return flat


def module(kernel: Any, symbol: str, returned: list[str], several: bool) -> Any:
    """The entry to the function `symbol`, and the allocator behind its arrays."""
    code = _Function(ir.Module(), ENTRY, _POINTER, _POINTER, _POINTER, _WORD)
    _, given, count = code.function.args
    # numba fills a pointer's room even for None.
    result = code.alloca(ir.LiteralStructType([*map(SCALARS.get, returned), _POINTER]))
    values = [code.bitcast(result, _POINTER), code.bitcast(code.alloca(_POINTER), _POINTER)]
    with code.goto_block(decline := code.append_basic_block()):
        code.run("PyErr_Clear", _VOID)
        code.ret(code.run("Py_BuildValue", _POINTER, code.text("O"), code.object("NotImplemented"), fixed=1))
    code.require(code.same(count, _WORD(len(kernel.arguments))), decline)
    for place, argument in enumerate(kernel.arguments):
        values += (_array if argument.ndim else _scalar)(code, code.read(given, 8 * place), argument, decline)

    thread = None if kernel.brief else code.run("PyEval_SaveThread", _POINTER)
    signature = ir.FunctionType(_INT, [value.type for value in values])
    status = code.call(ir.Function(code.module, signature, symbol), values)
    if thread is not None:
        code.run("PyEval_RestoreThread", _VOID, thread)
    with code.if_then(code.not_(code.or_(code.same(status, _INT(0)), code.same(status, _INT(-2))))):
        with code.if_then(code.same(code.run("PyErr_Occurred", _POINTER), _POINTER(None))):
            words = f"{kernel.function.__name__} met an array of an impossible size or shape"
            code.run("PyErr_SetString", _VOID, code.object("ValueError"), code.text(words))
        code.ret(_POINTER(None))

    parts = [_boxable(code, code.extract_value(code.load(result), k), t) for k, t in enumerate(returned)]
    letters = code.text(("({})" if several else "{}").format("".join(letter for letter, _ in parts)))
    code.ret(code.run("Py_BuildValue", _POINTER, letters, *(value for _, value in parts), fixed=1))
    _define_allocator(code.module)
    return code.module


def _array(code: _Function, value: Any, argument: Any, decline: Any) -> list[Any]:
    """numba's fields: no owner and no parent, the size, the item's size, the data, shape and strides."""
    flags = _INT(_CONTIGUOUS * argument.contiguous + _WRITABLE * argument.writable)
    code.require(code.same(code.read(value, _TYPE), code.object("ndarray")), decline)
    code.require(code.same(code.read(value, _DTYPE), code.object(argument.dtype)), decline)
    code.require(code.same(code.read(value, _NDIM, _INT), _INT(argument.ndim)), decline)
    code.require(code.same(code.and_(code.read(value, _FLAGS, _INT), flags), flags), decline)
    shape, strides = (
        [code.read(code.read(value, field), 8 * axis, _WORD) for axis in range(argument.ndim)]
        for field in (_SHAPE, _STRIDES)
    )
    sizes = functools.reduce(code.mul, shape), _WORD(int(argument.dtype[1:]))
    return [_POINTER(None), _POINTER(None), *sizes, code.read(value, _DATA), *shape, *strides]


def _scalar(code: _Function, value: Any, argument: Any, decline: Any) -> list[Any]:
    def among(found: Any, *names: str) -> Any:
        return functools.reduce(code.or_, [code.same(found, code.object(name)) for name in names])

    if argument.dtype == "b1":
        code.require(among(value, "True", "False", "True_", "False_"), decline)
        return [code.zext(among(value, "True", "True_"), _BYTE)]
    whole = argument.dtype == "i8"
    kinds = ("int", "bool", "int64", *(("int32",) if whole else ("float", "float64")))
    code.require(among(code.read(value, _TYPE), *kinds), decline)
    number = code.run("PyLong_AsLongLong" if whole else "PyFloat_AsDouble", SCALARS[argument.dtype], value)
    code.require(code.same(code.run("PyErr_Occurred", _POINTER), _POINTER(None)), decline)
    return [number]


def _boxable(code: _Function, value: Any, dtype: str) -> tuple[str, Any]:
    """A number as ``Py_BuildValue`` takes it, after its letter there."""
    if dtype == "b1":
        return "O", code.select(code.trunc(value, ir.IntType(1)), code.object("True"), code.object("False"))
    if dtype[0] == "f":
        return "d", code.fpext(value, _DOUBLE)
    return ("L", code.sext(value, _WORD)) if dtype[0] == "i" else ("K", code.zext(value, _WORD))


def _define_allocator(module: Any) -> None:
    """numba asks for a header that counts references in its first word, and points to the data in another."""
    for name, *more in (("NRT_MemInfo_alloc",), ("NRT_MemInfo_alloc_aligned", _INT), ("NRT_Allocate",)):
        code = _Function(module, name, _POINTER, _WORD, *more)
        header = code.run("PyMem_RawMalloc", _POINTER, code.add(code.function.args[0], _WORD(2 * _LINE)))
        with code.if_then(code.same(header, _POINTER(None)), likely=False):
            state = code.run("PyGILState_Ensure", _INT)
            code.run("PyErr_NoMemory", _POINTER)
            code.run("PyGILState_Release", _VOID, state)
            code.ret(header)
        data = code.and_(code.add(code.ptrtoint(header, _WORD), _WORD(2 * _LINE)), _WORD(-_LINE))
        for offset in range(0, _LINE, 8):
            code.store(data if offset else _WORD(1), code.cell(header, offset, _WORD))
        code.ret(header)
    for name in ("NRT_Free", "NRT_MemInfo_call_dtor"):
        code = _Function(module, name, _VOID, _POINTER)
        code.run("PyMem_RawFree", _VOID, *code.function.args)
        code.ret_void()
