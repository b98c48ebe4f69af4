"""Eight complex numbers that the processor handles as one: a vector type for numba.

The ring engine solves eight azimuthal modes side by side, one in each *lane*. Loops written with
this type read as ordinary complex arithmetic, and compile to whatever vector instructions the
processor has. The engine's matrices are too small for BLAS to reach that speed.

There are two kinds of value, complex and real, with `+`, `-`, `*` and `/` between them and plain
numbers. An array holds them along its last axis: 16 floats for a complex value (eight real parts,
then eight imaginary ones), and 8 for a real one. Indices are not checked.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from solver.arrays import FloatArray

LANES = 8
Lanes = Any  # Such values exist only inside compiled functions.

_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
_ZERO = ir.Constant(_VECTOR, None)
_RE, _IM = list(range(LANES)), list(range(LANES, 2 * LANES))
_FUSE = ("contract",)  # Lets a product and a sum become one fused multiply-add.


def aligned_zeros(*shape: int) -> FloatArray:
    """Single-precision zeros that start on a cache line, so that no value straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + size].reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_COMPLEX, _REAL = _LanesType("ComplexLanes"), _LanesType("RealLanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """Both kinds are 16 floats in registers: a real value holds its eight twice."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pick(builder: Any, order: Sequence[int], a: Any, b: Any = None) -> Any:
    """The elements of a, followed by those of b, in the given order."""
    indices = ir.Constant(ir.VectorType(_INT, len(order)), list(order))
    return builder.shuffle_vector(a, a if b is None else b, indices)


def _turn(builder: Any, z: Any) -> Any:
    return _pick(builder, [2 * LANES + i for i in _IM] + _RE, z, builder.fneg(z))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number in every lane."""
    if isinstance(kind, _LanesType):
        return value
    if isinstance(kind, types.Complex):
        pair = context.cast(builder, value, kind, types.complex64)
        parts = [builder.extract_value(pair, i) for i in range(2)]
    else:
        parts = [context.cast(builder, value, kind, types.float32)]
    re, *im = (builder.insert_element(_ZERO, part, _INT(0)) for part in parts)
    return _pick(builder, [0] * LANES + [2 * LANES * len(im)] * LANES, re, *im)


def _is_complex(kind: Any) -> bool:
    return bool(kind == _COMPLEX or isinstance(kind, types.Complex))


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    index += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(index))
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), width).as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    return (array.dtype, array.layout, array.ndim) == (types.float32, "C", len(index) + 1)


def _loader(kind: Any, order: list[int]) -> Any:
    def typed(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = _address(context, builder, signature, values, max(order) + 1)
            return _pick(builder, order, builder.load(address, align=4))

        return (kind(array, index), emit) if _holds_lanes(array, index) else None

    return intrinsic(typed)


def _load_number(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, 1)
        return _pick(builder, [0] * 2 * LANES, builder.load(address, align=4))

    fits = (array.dtype, array.layout, array.ndim) == (types.float32, "C", len(index))
    return (_REAL(array, index), emit) if fits else None


def _store(_: Any, array: Any, index: Any, z: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, 2 * LANES), align=4)

    fits = _holds_lanes(array, index) and z == _COMPLEX
    return (types.void(array, index, z), emit) if fits else None


def _unary(result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    def typed(_: Any, z: Any) -> Any:
        return result(z), lambda c, builder, _, values: emit(
            builder, _spread(c, builder, values[0], z)
        )

    return intrinsic(typed)


def _binary(kind: Callable[[bool, bool], Any], emit: Callable[..., Any]) -> Any:
    """`kind` gives the result's type from whether each operand is complex, or None to refuse."""

    def typed(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            x, y = (_spread(context, builder, *pair) for pair in zip(values, (a, b), strict=True))
            return emit(builder, x, y, _is_complex(a), _is_complex(b))

        result = kind(_is_complex(a), _is_complex(b))
        return None if result is None else (result(a, b), generate)

    return intrinsic(typed)


def _alike(a: bool, b: bool) -> Any:
    return None if a != b else _either(a, b)


def _either(a: bool, b: bool) -> Any:
    return _COMPLEX if a or b else _REAL


def _multiply(builder: Any, x: Any, y: Any, x_complex: bool, y_complex: bool) -> Any:
    if not (x_complex and y_complex):
        return builder.fmul(x, y, flags=_FUSE)
    along = builder.fmul(_pick(builder, _RE * 2, x), y, flags=_FUSE)
    across = builder.fmul(_pick(builder, _IM * 2, x), _turn(builder, y), flags=_FUSE)
    return builder.fadd(along, across, flags=_FUSE)


def _squared_modulus(builder: Any, z: Any) -> Any:
    squares = builder.fmul(z, z)
    return builder.fadd(squares, _pick(builder, _IM + _RE, squares))


def _divide(builder: Any, x: Any, y: Any, x_complex: bool, y_complex: bool) -> Any:
    if not y_complex:
        return builder.fdiv(x, y)
    conjugate = _pick(builder, _RE + [2 * LANES + i for i in _IM], y, builder.fneg(y))
    return builder.fdiv(
        _multiply(builder, x, conjugate, x_complex, True), _squared_modulus(builder, y)
    )


def _sum_lanes(_: Any, z: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for distance in (4, 2, 1):
            total = builder.fadd(total, _pick(builder, [i ^ distance for i in _RE + _IM], total))
        parts = [builder.extract_element(total, _INT(i)) for i in (0, LANES)]
        return cgutils.pack_struct(builder, parts) if z == _COMPLEX else parts[0]

    return (types.complex64 if z == _COMPLEX else types.float32)(z), emit


def _define(symbol: Any, operation: Any) -> None:
    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, _LanesType) or isinstance(b, _LanesType):
            return lambda a, b: operation(a, b)
        return None

    overload(symbol, strict=False)(choose)


_add = _binary(_alike, lambda builder, x, y, *_: builder.fadd(x, y, flags=_FUSE))
_subtract = _binary(_alike, lambda builder, x, y, *_: builder.fsub(x, y, flags=_FUSE))
_define(operator.add, _add)
_define(operator.iadd, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _binary(_either, _multiply))
_define(operator.truediv, _binary(_either, _divide))

#: load(array, index) and load_real(array, index): array[index], for a tuple `index`.
load, load_real = _loader(_COMPLEX, _RE + _IM), _loader(_REAL, _RE * 2)
#: load_number(array, index): a single float in every lane.
load_number = intrinsic(_load_number)
#: store(array, index, z): array[index] = z.
store = intrinsic(_store)
#: complex_lanes(0j), real_lanes(0.0): a plain number in every lane.
complex_lanes, real_lanes = (_unary(kind, lambda _, x: x) for kind in (_COMPLEX, _REAL))
times_i = _unary(_COMPLEX, _turn)
real_part = _unary(_REAL, lambda builder, z: _pick(builder, _RE * 2, z))
imag_part = _unary(_REAL, lambda builder, z: _pick(builder, _IM * 2, z))
squared_modulus = _unary(_REAL, _squared_modulus)
#: The sum over the lanes, as a plain number.
sum_lanes = intrinsic(_sum_lanes)
#: where_positive(x, z): z in the lanes where x > 0, and 0 in the others even if z is not a number.
where_positive = _binary(
    lambda x_complex, z_complex: None if x_complex else _either(False, z_complex),
    lambda builder, x, z, *_: builder.select(builder.fcmp_ordered(">", x, _ZERO), z, _ZERO),
)
