"""Eight float64 lanes as one numba value, with + − × ÷.

LLVM maps a pack to whatever the processor has (one AVX-512 register, two AVX2, four NEON).
Spelling the vectors out gives steady speed on short rows, where automatic vectorisation spends
its time in prologues. Nothing here checks bounds. A row is a contiguous array or a pointer.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from solver.kernels.helpers import inline

LANES = 8
Pack: TypeAlias = Any

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic

PackType = type("PackType", (types.Type,), {"__module__": __name__})
_pack = PackType("Pack")
register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@inline
def padded(count: int) -> int:
    """`count` rounded up to whole packs."""
    return (count + LANES - 1) & -LANES


def _call(builder: Any, name: str, returns: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, **flags)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, data = signature.args[0], arguments[0]
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, data).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INT, LANES), lanes))


def _broadcast(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INT(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for distance in (4, 2, 1):
        partners = [lane ^ distance for lane in range(LANES)]
        value = combine(value, _shuffle(builder, value, value, partners))
    return builder.extract_element(value, _INT(0))


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _pack if a == b == _pack else None)
    lower_builtin(function, PackType, PackType)(
        lambda _c, builder, _s, values: getattr(builder, instruction)(*values, flags=["contract"])
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _pack(types.float64), lambda _c, builder, _s, values: _broadcast(builder, values[0])


@_intrinsic
def splat_entry(_: Any, row: Any, at: Any) -> Any:
    """row[at] in every lane, without the stride and the test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return _broadcast(builder, builder.load(builder.bitcast(address, _DOUBLE.as_pointer())))

    return _pack(row, types.intp), build


@_intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """row[start : start + 8]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _pack(row, types.intp), build


@_intrinsic
def load_first(_: Any, row: Any, start: Any, count: Any) -> Any:
    """`count` entries from row[start], then zeros. Touches no memory beyond them."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limit = _broadcast(builder, values[2])
        mask = builder.icmp_signed("<", ir.Constant(limit.type, list(range(LANES))), limit)
        address = _address(context, builder, signature, values)
        name = "llvm.masked.load.v8f64.p0"
        return _call(builder, name, _VECTOR, address, _INT(8), mask, _VECTOR([0.0] * LANES))

    return _pack(row, types.intp, types.intp), build


@_intrinsic
def store(_: Any, row: Any, start: Any, pack: Any) -> Any:
    """row[start : start + 8] = pack."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(row, types.intp, _pack), build


@_intrinsic
def prefetch(_: Any, row: Any, start: Any) -> Any:
    """Start fetching row[start] into the second-level cache. Any address is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return types.void(row, types.intp), build


@_intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger of each pair of lanes."""
    return _pack(_pack, _pack), lambda _c, builder, _s, values: _larger(builder, *values)


@_intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left > right, `otherwise` in the rest."""

    def build(_c: Any, builder: Any, _s: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return _pack(_pack, _pack, _pack, _pack), build


@_intrinsic
def total(_: Any, pack: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(_pack), lambda _c, builder, _s, v: _fold(builder, v[0], builder.fadd)


@_intrinsic
def totals(_: Any, packs: Any) -> Any:
    """The sums of eight packs, as the lanes of one."""

    def build(_c: Any, builder: Any, _s: Any, values: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, values[0])
        for bit in (1, 2, 4):
            low = [lane - bit + LANES if lane & bit else lane for lane in range(LANES)]
            halves = (low, [lane + bit for lane in low])
            rows = [
                builder.fadd(*(_shuffle(builder, left, right, lanes) for lanes in halves))
                for left, right in zip(rows[::2], rows[1::2], strict=True)
            ]
        return rows[0]

    return _pack(packs), build


@_intrinsic
def root(_: Any, pack: Any) -> Any:
    """The square root of each lane."""
    return _pack(_pack), lambda _c, builder, _s, v: _call(builder, "llvm.sqrt.v8f64", _VECTOR, *v)


@_intrinsic
def largest(_: Any, pack: Any) -> Any:
    """The largest lane."""

    def build(_c: Any, builder: Any, _s: Any, values: Any) -> Any:
        return _fold(builder, values[0], lambda left, right: _larger(builder, left, right))

    return types.float64(_pack), build


@_intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, …, 7."""
    return _pack(), lambda *_: _VECTOR([float(lane) for lane in range(LANES)])


@_intrinsic
def product_error(_: Any, left: Any, right: Any, product: Any) -> Any:
    """left·right − product with one rounding: what rounding the product lost. For scalars."""

    def build(_c: Any, builder: Any, _s: Any, values: Any) -> Any:
        return _call(builder, "llvm.fma.f64", _DOUBLE, *values[:2], builder.fneg(values[2]))

    return types.float64(types.float64, types.float64, types.float64), build


@_intrinsic
def transpose(_: Any, packs: Any) -> Any:
    """Eight packs, as the rows of an 8×8 matrix, become its columns."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, values[0])
        for bit in (1, 2, 4):  # swap this bit of the row number with that of the lane number
            low = [lane - bit + LANES if lane & bit else lane for lane in range(LANES)]
            high = [lane + bit for lane in low]
            rows = [
                _shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
                for i in range(LANES)
            ]
        return context.make_tuple(builder, signature.return_type, rows)

    return packs(packs), build
