"""Vectors of `LANES` numbers for kernels, with the usual operators.

They compile to LLVM's portable vector type, so each machine uses the SIMD that it has, and no kernel
depends on a loop being vectorised by luck. Nothing here checks bounds. An operator takes two
vectors of one type, or a vector and a number. Integer vectors are unsigned.
"""

import functools
import importlib
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pywilx.kernels.jit import declare

LANES = 8
PLACES = np.arange(float(LANES))


class _Later:
    """A module of the compiler's, imported when it is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self._name), name)


ir, types, cgutils, extending = map(
    _Later, ("llvmlite.ir", "numba.types", "numba.core.cgutils", "numba.extending")
)


def intrinsic(define: Any) -> Any:
    """As numba's: `define` takes the arguments' types, and gives a signature and what writes the code."""
    return declare("intrinsic", define)


@functools.cache
def _vector_class() -> Any:
    class Vector(types.Type):  # type: ignore[name-defined]
        def __init__(self, dtype: Any, lanes: int) -> None:
            self.dtype, self.lanes = dtype, lanes
            super().__init__(f"Vector({dtype}, {lanes})")

    @extending.register_model(Vector)
    class Model(extending.models.PrimitiveModel):  # type: ignore[name-defined]
        def __init__(self, manager: Any, kind: Vector) -> None:
            cell = manager.lookup(kind.dtype).get_value_type()
            super().__init__(manager, kind, ir.VectorType(cell, kind.lanes))

    return Vector


def vector_of(dtype: Any, lanes: int = LANES) -> Any:
    """numba's type of a vector."""
    return _vector_class()(dtype, lanes)


def _int32(value: int) -> Any:
    return ir.IntType(32)(value)


def shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    """The lanes of two vectors, counted through both, in this order."""
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(order))(order))


def _cell(context: Any, builder: Any, kind: Any, array: Any, indexes: list[Any]) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indexes)


def _cell_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The cell that the first two arguments name: an array, and an index or a tuple of them."""
    kind = signature.args[0]
    indexes = cgutils.unpack_tuple(builder, args[1]) if kind.ndim > 1 else [args[1]]
    return _cell(context, builder, kind, args[0], indexes)


def _index(array: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim) if array.ndim > 1 else types.intp


def _as_vector(builder: Any, pointer: Any, vector: Any) -> Any:
    return builder.bitcast(pointer, vector.as_pointer())


def _load(array: Any, lanes: int) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, kind = _cell_at(context, builder, signature, args), signature.return_type
        return builder.load(_as_vector(builder, pointer, context.get_value_type(kind)), align=1)

    return vector_of(array.dtype, lanes)(array, _index(array)), build


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`LANES` cells of a contiguous array, from ``array[start]`` on."""
    return _load(array, LANES)


@intrinsic
def load_wide(_: Any, array: Any, start: Any) -> Any:
    """`load` of 512 bits, which are more lanes for narrower numbers."""
    return _load(array, 512 // array.dtype.bitwidth)


@intrinsic
def wide_lanes(_: Any, array: Any) -> Any:
    """The number of cells that `load_wide` takes, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(
        types.intp, 512 // array.dtype.bitwidth
    )


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector to the cells from ``array[start]`` on."""
    if vector.dtype != array.dtype:
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _cell_at(context, builder, signature, args)
        builder.store(args[2], _as_vector(builder, pointer, args[2].type), align=1)

    return types.none(array, _index(array), vector), build


def _load_or_gather(builder: Any, vector: Any, adjacent: Any, cell: Callable[[int], Any]) -> Any:
    result = cgutils.alloca_once(builder, vector)
    with builder.if_else(adjacent) as (together, apart):
        with together:
            builder.store(builder.load(_as_vector(builder, cell(0), vector), align=1), result)
        with apart:
            cells = ir.Constant(vector, ir.Undefined)
            for i in range(LANES):
                cells = builder.insert_element(cells, builder.load(cell(i)), _int32(i))
            builder.store(cells, result)
    return builder.load(result)


@intrinsic
def load_down(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """``matrix[row : row + LANES, column]`` for any strides: one load where those cells are adjacent."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def cell(i: int) -> Any:
            return _cell(context, builder, matrix, args[0], [builder.add(args[1], args[1].type(i)), args[2]])

        step = builder.extract_value(context.make_array(matrix)(context, builder, args[0]).strides, 0)
        adjacent = builder.icmp_signed("==", step, step.type(matrix.dtype.bitwidth // 8))
        return _load_or_gather(builder, context.get_value_type(signature.return_type), adjacent, cell)

    return vector_of(matrix.dtype)(matrix, types.intp, types.intp), build


@intrinsic
def load_across(_: Any, matrix: Any, row: Any, columns: Any, start: Any, adjacent: Any) -> Any:
    """``matrix[row, columns[start : start + LANES]]``, as one load if those cells are `adjacent`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def cell(i: int) -> Any:
            place = _cell(context, builder, columns, args[2], [builder.add(args[3], args[3].type(i))])
            return _cell(context, builder, matrix, args[0], [args[1], builder.load(place)])

        return _load_or_gather(builder, context.get_value_type(signature.return_type), args[4], cell)

    return vector_of(matrix.dtype)(matrix, types.intp, columns, types.intp, types.boolean), build


@intrinsic
def transpose(_: Any, source: Any, start: Any, step: Any, target: Any, place: Any, stride: Any) -> Any:
    """Transpose eight vectors, `step` apart from `start`, into eight, `stride` apart from `place`."""
    rounds = {
        1: ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
        2: ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        4: ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    }

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def vector_at(first: int, i: int) -> Any:
            array, origin, apart = args[first : first + 3]
            index = builder.add(origin, builder.mul(apart, apart.type(i)))
            pointer = _cell(context, builder, signature.args[first], array, [index])
            return _as_vector(builder, pointer, context.get_value_type(vector_of(source.dtype)))

        vectors = [builder.load(vector_at(0, i), align=1) for i in range(LANES)]
        for distance, masks in rounds.items():
            for i in (i for i in range(LANES) if not i & distance):
                pair = vectors[i], vectors[i + distance]
                vectors[i], vectors[i + distance] = (shuffle(builder, *pair, mask) for mask in masks)
        for i, vector in zip((0, 2, 1, 3, 4, 6, 5, 7), vectors, strict=True):
            builder.store(vector, vector_at(3, i), align=1)

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of ``array[index]`` ahead of its use. An index out of range does no harm."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(_cell_at(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _int32(0), _int32(2), _int32(1)])

    return types.none(array, _index(array)), build


def _as_lanes(context: Any, builder: Any, signature: Any, args: Any) -> Iterator[Any]:
    """The arguments as vectors. A number fills every lane of the result's type."""
    result = signature.return_type
    for kind, value in zip(signature.args, args, strict=True):
        if isinstance(kind, _vector_class()):
            yield value
        else:
            empty = ir.Constant(context.get_value_type(result), ir.Undefined)
            first = builder.insert_element(empty, context.cast(builder, value, kind, result.dtype), _int32(0))
            yield shuffle(builder, first, empty, [0] * result.lanes)


def common(*kinds: Any) -> Any:
    """The one vector type among some vectors and numbers, or None."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return vectors.pop() if [type(kind) for kind in vectors] == [_vector_class()] else None


def operation(result: Callable[..., Any] = common) -> Callable[..., Any]:
    """Make an intrinsic of ``emit(builder, *vectors)``. `result` gives its type from the arguments'."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = emit(builder, *_as_lanes(context, builder, signature, args))
            return (
                context.make_tuple(builder, signature.return_type, value) if type(value) is tuple else value
            )

        @functools.wraps(emit)
        def define(_: Any, *given: Any) -> Any:
            kinds = list(map(types.unliteral, given))
            return result(*kinds) and (result(*kinds)(*kinds), build)

        return intrinsic(define)

    return decorate


@operation(vector_of)
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    return value


@operation()
def reverse(builder: Any, vector: Any) -> Any:
    """``vector[::-1]``."""
    return shuffle(builder, vector, vector, list(range(vector.type.count))[::-1])


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """``vector[index]``."""
    return vector.dtype(vector, types.intp), lambda _, builder, signature, args: builder.extract_element(
        *args
    )


@operation(lambda _: vector_of(types.uint32))
def float32_bits(builder: Any, vector: Any) -> Any:
    """Float64 lanes rounded to float32, as uint32 bit patterns, with -0 made +0."""
    single = ir.VectorType(ir.FloatType(), LANES)
    rounded = builder.fadd(builder.fptrunc(vector, single), ir.Constant(single, None))
    return builder.bitcast(rounded, ir.VectorType(ir.IntType(32), LANES))


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """One of LLVM's own functions of floating-point vectors."""
    kind = vectors[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), vectors)


@operation()
def multiply_add(builder: Any, left: Any, right: Any, total: Any) -> Any:
    """``left * right + total`` for floating-point lanes, in one instruction where the machine has it."""
    return call_llvm(builder, "fmuladd", left, right, total)


def _select(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    compare = builder.icmp_unsigned if isinstance(left.type.element, ir.IntType) else builder.fcmp_ordered
    return builder.select(compare("<", left, right), if_less, otherwise)


where_below = operation()(_select)
"""``np.where(left < right, if_less, otherwise)``."""
minimum = operation()(lambda builder, a, b: _select(builder, a, b, a, b))
maximum = operation()(lambda builder, a, b: _select(builder, b, a, a, b))
below = operation()(lambda builder, a, b: _select(builder, a, b, a.type([1] * a.type.count), a.type(None)))
"""1 in the lanes where the first vector is less than the second, and 0 in the others."""


def _define_operators() -> None:
    def define(name: str, instruction: str) -> None:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            prefix = "f" * isinstance(signature.return_type.dtype, types.Float)
            return getattr(builder, prefix + instruction)(*_as_lanes(context, builder, signature, args))

        for function in (getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")):
            extending.type_callable(function)(lambda _: lambda left, right: common(left, right))
            for operands in ((vector, vector), (vector, types.Number), (types.Number, vector)):
                extending.lower_builtin(function, *operands)(build)

    vector = _vector_class()
    renamed = {"truediv": "div", "and": "and_", "or": "or_", "lshift": "shl", "rshift": "lshr"}
    for name in ("add", "sub", "mul", "xor", *renamed):
        define(name, renamed.get(name, name))


declare("setup", _define_operators)
