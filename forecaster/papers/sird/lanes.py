"""Single-precision numbers side by side, as one value in a kernel. Arithmetic works on every lane at once.

Left to itself, the compiler takes a long formula through one register's lanes at a time, and each step waits for the
one before. A value that fills several registers gives the processor other steps to do meanwhile. LLVM divides it
among whatever registers the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_BYTES = 4
# Callers leave out the first argument of what it decorates, which a type checker cannot follow.
_intrinsic: Any = intrinsic


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.vector = ir.VectorType(ir.FloatType(), width)
        super().__init__(f"Lanes({width})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


@_intrinsic(prefer_literal=True)
def load(_: Any, array: Any, first: Any, width: Any) -> Any:
    """`array[first : first + width]` of a flat array of singles. The width is a constant, and no bound is checked."""
    lanes = Lanes(width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=_BYTES)

    return lanes(array, types.intp, width), emit


@_intrinsic
def store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=_BYTES)

    return types.none(array, types.intp, lanes), emit


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.vector.as_pointer())


def _in_every_lane(builder: Any, single: Any, lanes: Lanes) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(lanes.vector(None), single, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, lanes.vector.count)(None))


def _define(function: Any, instruction: Any) -> None:
    """For lanes on one side, and lanes or a single on the other."""

    def result_type(left: Any, right: Any) -> Lanes | None:
        return next((side for side in (left, right) if isinstance(side, Lanes)), None)

    def emit(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type
        sides = (one if one.type == lanes.vector else _in_every_lane(builder, one, lanes) for one in values)
        return instruction(builder, *sides)

    type_callable(function)(lambda _: result_type)
    for sides in ((Lanes, Lanes), (Lanes, types.float32), (types.float32, Lanes)):
        lower_builtin(function, *sides)(emit)


def at_least(value: Any, floor: Any) -> Any:
    return value if value > floor else floor


_define(operator.add, lambda builder, left, right: builder.fadd(left, right, flags=["contract"]))
_define(operator.sub, lambda builder, left, right: builder.fsub(left, right, flags=["contract"]))
_define(operator.mul, lambda builder, left, right: builder.fmul(left, right, flags=["contract"]))
_define(at_least, lambda builder, value, floor: builder.select(builder.fcmp_ordered(">", value, floor), value, floor))
