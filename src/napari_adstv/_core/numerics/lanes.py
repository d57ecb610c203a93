"""Explicit vector arithmetic for the hottest kernels.

`Lanes` is `WIDTH` float32 values, which the compiler holds in the processor's vector registers.
Loops over them always vectorise, keep their sums in registers, and compile several times faster
than loops that numba must vectorise itself.

Memory is reached by `address`, counted in float32 values, with no check of any kind. So the array
must be contiguous float32, be an argument of the kernel (which keeps it alive), and have room for
the last, partly used `Lanes` of each loop. The functions here exist only inside kernels.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16  # float32 values; derived: a cache line, and the widest vector register, of 64 bytes

Lanes: TypeAlias = np.ndarray
"""Takes +, -, * and /, with other `Lanes` or with a number."""

Operand: TypeAlias = Lanes | np.float32 | float

_FLOAT = ir.FloatType()
_INDEX = ir.IntType(32)  # bits; published: LLVM's language reference, for the mask of shufflevector
_VECTOR = ir.VectorType(_FLOAT, WIDTH)


def address(array: np.ndarray) -> int:
    """Return where an array begins."""
    raise NotImplementedError


def load(at: int) -> Lanes:
    """Read `WIDTH` values."""
    raise NotImplementedError


def store(at: int, values: Operand) -> None:
    """Write `WIDTH` values."""
    raise NotImplementedError


def load_one(at: int) -> np.float32:
    """Read one value."""
    raise NotImplementedError


def store_one(at: int, value: np.float32 | float) -> None:
    """Write one value."""
    raise NotImplementedError


def load_left(at: int, before: Lanes, here: Lanes) -> Lanes:
    """Return `load(at - 1)`, given what is at `at - WIDTH` and at `at`.

    Where one register holds all lanes, such a load always straddles two cache lines, so it is
    made from those two instead. Elsewhere they go unused, and the compiler drops them.
    """
    raise NotImplementedError


def load_right(at: int, here: Lanes, after: Lanes) -> Lanes:
    """Return `load(at + 1)`, given what is at `at` and at `at + WIDTH`. See `load_left`."""
    raise NotImplementedError


def splat(value: np.float32 | float) -> Lanes:
    """Repeat a number."""
    raise NotImplementedError


def fma(a: Operand, b: Operand, c: Operand) -> Lanes:
    """Return a * b + c, in one instruction on processors that have it."""
    raise NotImplementedError


def sqrt(values: Operand) -> Lanes:
    """Return the square roots."""
    raise NotImplementedError


def if_less(a: Operand, b: Operand, then: Operand, otherwise: Operand) -> Lanes:
    """Return `then` where a < b, and `otherwise` elsewhere."""
    raise NotImplementedError


def aligned_empty(count: int) -> np.ndarray:
    """Allocate float32 values that begin on a cache line. This one is for Python, not kernels."""
    values = np.empty(count + WIDTH, np.float32)
    start = -values.__array_interface__["data"][0] // 4 % WIDTH
    return values[start : start + count]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _define(
    function: Callable[..., object],
    takes: Sequence[types.Type],
    gives: types.Type,
    emit: Callable[..., ir.Value],
    operator: bool = False,
) -> None:
    """Teach numba a function. Its arguments are converted to `takes`, and passed to `emit`."""

    def typed(given: Sequence[types.Type]) -> types.Type | None:
        return gives if not operator or _LANES in given else None

    # numba matches a call against the typer's own parameters.
    typers = (
        lambda a: typed([a]),
        lambda a, b: typed([a, b]),
        lambda a, b, c: typed([a, b, c]),
        lambda a, b, c, d: typed([a, b, c, d]),
    )
    type_callable(function)(lambda _: typers[len(takes) - 1])

    def lower(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        # LLVM may rewrite an address as an offset from null. When numba then optimises a helper
        # again within its caller, such accesses would count as impossible and be deleted.
        # llvmlite's own `add` does not know this attribute.
        set.add(builder.function.attributes, "null_pointer_is_valid")
        converted = []
        for value, given, wanted in zip(values, call.args, takes, strict=True):
            if isinstance(given, types.Array):
                value = context.make_array(given)(context, builder, value).data
            elif wanted is _LANES and given != _LANES:
                value = _repeated(builder, context.cast(builder, value, given, types.float32))
            else:
                value = context.cast(builder, value, given, wanted)
            converted.append(value)
        result = emit(builder, *converted)
        return context.get_dummy_value() if gives is types.none else result

    if operator:
        for pair in (
            (_LanesType, _LanesType),
            (_LanesType, types.Number),
            (types.Number, _LanesType),
        ):
            lower_builtin(function, *pair)(lower)
    else:
        lower_builtin(function, types.VarArg(types.Any))(lower)


def _repeated(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _pointer(builder: ir.IRBuilder, at: ir.Value, kind: ir.Type) -> ir.Value:
    return builder.inttoptr(builder.shl(at, at.type(2)), kind.as_pointer())


def _intrinsic(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        name_for_lanes = f"llvm.{name}.v{WIDTH}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, name_for_lanes), values
        )

    return emit


def _address(builder: ir.IRBuilder, data: ir.Value) -> ir.Value:
    return builder.lshr(builder.ptrtoint(data, cgutils.intp_t), cgutils.intp_t(2))


def _define_access(read: Callable, write: Callable, kind: types.Type, held: ir.Type) -> None:
    _define(read, [types.intp], kind, lambda b, at: b.load(_pointer(b, at, held), align=4))
    _define(
        write,
        [types.intp, kind],
        types.none,
        lambda b, at, value: b.store(value, _pointer(b, at, held), align=4),
    )


def _beside(step: int) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, at: ir.Value, first: ir.Value, second: ir.Value) -> ir.Value:
        if "+avx512f" not in cpu_target.target_context.codegen().magic_tuple()[2]:
            return builder.load(_pointer(builder, builder.add(at, at.type(step)), _VECTOR), align=4)
        lanes = [step % WIDTH + lane for lane in range(WIDTH)]
        return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, WIDTH)(lanes))

    return emit


_define(address, [types.float32[::1]], types.intp, _address)
_define_access(load, store, _LANES, _VECTOR)
_define_access(load_one, store_one, types.float32, _FLOAT)
_define(load_left, [types.intp, _LANES, _LANES], _LANES, _beside(-1))
_define(load_right, [types.intp, _LANES, _LANES], _LANES, _beside(1))
_define(splat, [_LANES], _LANES, lambda _, value: value)
_define(fma, [_LANES] * 3, _LANES, _intrinsic("fmuladd"))
_define(sqrt, [_LANES], _LANES, _intrinsic("sqrt"))
_define(
    if_less, [_LANES] * 4, _LANES, lambda b, x, y, *two: b.select(b.fcmp_ordered("<", x, y), *two)
)
for _operator, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    _define(_operator, [_LANES] * 2, _LANES, _emit, operator=True)
