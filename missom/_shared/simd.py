"""`Lanes`: 32 float32 values that numba kernels treat as one number.

LLVM lowers the type to whatever registers the processor has, so no instruction set is assumed.
Unlike an auto-vectorised loop, it keeps running sums in registers across a loop whose length is
known only at run time, and needs no fastmath.

`+`, `-`, `*`, `/` and `abs` work lane by lane. Wherever lanes are expected, a number stands for 32
copies of itself. All of this exists only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # Its own annotations count the typing context as an argument.

WIDTH = 32
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(32), WIDTH)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_LANES = Lanes()


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = _LANES) -> Any:
    """Return the signature and code generator of `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def as_vector(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, _BITS(None))

        return emit(builder, *map(as_vector, values, kinds))

    return result(*kinds), generate


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), _FLOATS.as_pointer())


def _is_packed(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Read 32 values from a flat offset of a C-ordered float32 array, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return (_LANES(array, offset), generate) if _is_packed(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, offset, _LANES), generate) if _is_packed(array) else None


@intrinsic
def full(_: Any, number: Any) -> Any:
    """32 copies of a number."""
    return _lanewise(lambda _, lanes: lanes, number)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, ..., 31."""
    return _lanewise(lambda _: _FLOATS([float(lane) for lane in range(WIDTH)]))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    name = f"llvm.fmuladd.v{WIDTH}f32"
    return _lanewise(lambda builder, *lanes: _call(builder, name, _FLOATS, *lanes), a, b, c)


# Floats that are not negative sort as their bits do, and integer comparisons are the quicker.
# NaN then sorts after infinity.


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, else `otherwise`. Neither a nor b may be negative."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        less = builder.icmp_unsigned("<", builder.bitcast(a, _BITS), builder.bitcast(b, _BITS))
        return builder.select(less, then, otherwise)

    return _lanewise(emit, a, b, then, otherwise)


@intrinsic
def smallest(_: Any, lanes: Any) -> Any:
    """The least of the lanes, of which none may be negative."""

    def emit(builder: Any, lanes: Any) -> Any:
        name = f"llvm.vector.reduce.umin.v{WIDTH}i32"
        bits = _call(builder, name, _BITS.element, builder.bitcast(lanes, _BITS))
        return builder.bitcast(bits, _FLOATS.element)

    return _lanewise(emit, lanes, result=types.float32)


@intrinsic
def _magnitude(_: Any, lanes: Any) -> Any:
    name = f"llvm.fabs.v{WIDTH}f32"
    return _lanewise(lambda builder, lanes: _call(builder, name, _FLOATS, lanes), lanes)


@overload(abs, strict=False)
def _overload_abs(lanes: Any) -> Any:
    return (lambda lanes: _magnitude(lanes)) if lanes == _LANES else None


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b), a, b)

    @overload(symbol, strict=False)
    def _(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if _LANES in (a, b) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
