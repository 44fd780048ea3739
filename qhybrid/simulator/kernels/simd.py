"""A vector of four doubles for numba: two complex amplitudes in one register.

LLVM does not vectorise short strides or gathers by itself. It does lower this type to whatever the
processor has. Arrays of 32-bit floats are widened on loading, so one kernel serves both precisions.
Positions count real numbers and are not checked.

numba's cache notices edits to a kernel's own file only: after editing this one, delete the
``__pycache__`` beside it.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

_LANES = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)

#: What defines an operation for numba: its signature and its code; None if the types do not fit.
Intrinsic = tuple[Signature, Callable[..., object]] | None


class VectorType(types.Type):
    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"qhybrid.Vector({dtype}, {count})")


_VECTOR = VectorType(types.float64, 4)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        number = manager.lookup(numba_type.dtype).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(number, numba_type.count))


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, order: list[int]) -> ir.Value:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def address_of(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Array,
    array: ir.Value,
    position: ir.Value,
    lanes: int,
) -> tuple[ir.Value, ir.Type]:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [position])
    stored = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(start, stored.as_pointer()), stored


def _read(builder: ir.IRBuilder, address: ir.Value, stored: ir.Type) -> ir.Value:
    return builder.fpext(
        builder.load(address, align=4), ir.VectorType(_LANES.element, stored.count)
    )


def _write(builder: ir.IRBuilder, value: ir.Value, address: ir.Value, stored: ir.Type) -> None:
    builder.store(builder.fptrunc(value, stored), address, align=4)


@intrinsic
def load(typing: Context, array: types.Type, position: types.Type) -> Intrinsic:
    """``array[position : position + 4]``."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return _read(builder, *address_of(context, builder, array, args[0], args[1], 4))

    return _VECTOR(array, types.intp), generate


@intrinsic
def store(typing: Context, array: types.Type, position: types.Type, value: types.Type) -> Intrinsic:
    """``array[position : position + 4] = value``."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        _write(builder, args[2], *address_of(context, builder, array, args[0], args[1], 4))

    return types.void(array, types.intp, _VECTOR), generate


@intrinsic
def gather(typing: Context, array: types.Type, first: types.Type, second: types.Type) -> Intrinsic:
    """The two amplitudes that begin at two positions."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        low, high = (
            _read(builder, *address_of(context, builder, array, args[0], at, 2)) for at in args[1:]
        )
        return shuffle(builder, low, high, [0, 1, 2, 3])

    return _VECTOR(array, types.intp, types.intp), generate


@intrinsic
def scatter(
    typing: Context, array: types.Type, first: types.Type, second: types.Type, value: types.Type
) -> Intrinsic:
    """The inverse of ``gather``."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        for at, lanes in ((args[1], [0, 1]), (args[2], [2, 3])):
            half = shuffle(builder, args[3], args[3], lanes)
            _write(builder, half, *address_of(context, builder, array, args[0], at, 2))

    return types.void(array, types.intp, types.intp, _VECTOR), generate


@intrinsic
def vector(
    typing: Context, a: types.Type, b: types.Type, c: types.Type, d: types.Type
) -> Intrinsic:
    """A vector of four numbers."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        result = ir.Constant(_LANES, None)
        for lane, number in enumerate(args):
            result = builder.insert_element(result, number, _INDEX(lane))
        return result

    return _VECTOR(*[types.float64] * 4), generate


@intrinsic
def lanes(typing: Context, value: types.Type) -> Intrinsic:
    """The four numbers, as a tuple."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        numbers = [builder.extract_element(args[0], _INDEX(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, 4)(_VECTOR), generate


@intrinsic
def parity(typing: Context, word: types.Type) -> Intrinsic:
    """1 if ``word`` has an odd number of ones. The processor counts them in one instruction."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.and_(
        builder.ctpop(args[0]), args[0].type(1)
    )


def _permutation(order: list[int]) -> Callable[..., object]:
    def permute(typing: Context, value: types.Type) -> Intrinsic:
        return _VECTOR(_VECTOR), lambda _, builder, __, args: shuffle(
            builder, args[0], args[0], order
        )

    return intrinsic(permute)


swap_amplitudes = _permutation([2, 3, 0, 1])
swap_parts = _permutation([1, 0, 3, 2])
reverse = _permutation([3, 2, 1, 0])
real_parts = _permutation([0, 0, 2, 2])
imaginary_parts = _permutation([1, 1, 3, 3])


def _define(operation: Callable[..., object], instruction: str) -> None:
    @intrinsic
    def apply(typing: Context, left: types.Type, right: types.Type) -> Intrinsic:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            return getattr(builder, instruction)(*args, flags=("contract",))  # allows fused a·b + c

        return left(left, left), generate

    @overload(operation, strict=False)
    def _(left: types.Type, right: types.Type) -> Callable[..., object] | None:
        fits = isinstance(left, VectorType) and left == right
        return (lambda left, right: apply(left, right)) if fits else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
