"""A vector of four doubles for numba: two complex amplitudes in one register.

LLVM does not vectorise short strides or gathers by itself. It does lower this type to whatever the
processor has. Arrays of 32-bit floats are widened on loading, so one kernel serves both precisions.
Positions count real numbers and are not checked.

numba's cache notices edits to a kernel's own file only: after editing this one, delete the
``__pycache__`` beside it.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_LANES = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="qhybrid.Vector")


_VECTOR = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LANES)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any, lanes: int) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [position])
    stored = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(start, stored.as_pointer()), stored


def _read(builder: Any, address: Any, stored: Any) -> Any:
    return builder.fpext(
        builder.load(address, align=4), ir.VectorType(_LANES.element, stored.count)
    )


def _write(builder: Any, value: Any, address: Any, stored: Any) -> None:
    builder.store(builder.fptrunc(value, stored), address, align=4)


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    """``array[position : position + 4]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _read(builder, *_address(context, builder, array, args[0], args[1], 4))

    return _VECTOR(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, position: Any, value: Any) -> Any:
    """``array[position : position + 4] = value``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _write(builder, args[2], *_address(context, builder, array, args[0], args[1], 4))

    return types.void(array, types.intp, _VECTOR), generate


@intrinsic
def gather(typing: Any, array: Any, first: Any, second: Any) -> Any:
    """The two amplitudes that begin at two positions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low, high = (
            _read(builder, *_address(context, builder, array, args[0], at, 2)) for at in args[1:]
        )
        return _shuffle(builder, low, high, [0, 1, 2, 3])

    return _VECTOR(array, types.intp, types.intp), generate


@intrinsic
def scatter(typing: Any, array: Any, first: Any, second: Any, value: Any) -> Any:
    """The inverse of ``gather``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for at, lanes in ((args[1], [0, 1]), (args[2], [2, 3])):
            half = _shuffle(builder, args[3], args[3], lanes)
            _write(builder, half, *_address(context, builder, array, args[0], at, 2))

    return types.void(array, types.intp, types.intp, _VECTOR), generate


@intrinsic
def vector(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """A vector of four numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(_LANES, None)
        for lane, number in enumerate(args):
            result = builder.insert_element(result, number, _INDEX(lane))
        return result

    return _VECTOR(*[types.float64] * 4), generate


@intrinsic
def lanes(typing: Any, value: Any) -> Any:
    """The four numbers, as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = [builder.extract_element(args[0], _INDEX(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, 4)(_VECTOR), generate


def _permutation(order: list[int]) -> Any:
    def permute(typing: Any, value: Any) -> Any:
        return _VECTOR(_VECTOR), lambda _, builder, __, args: _shuffle(
            builder, args[0], args[0], order
        )

    return intrinsic(permute)


swap_amplitudes = _permutation([2, 3, 0, 1])
swap_parts = _permutation([1, 0, 3, 2])
reverse = _permutation([3, 2, 1, 0])
real_parts = _permutation([0, 0, 2, 2])
imaginary_parts = _permutation([1, 1, 3, 3])


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))  # allows fused a·b + c

        return _VECTOR(_VECTOR, _VECTOR), generate

    @overload(operation, strict=False)
    def _(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == right == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
