"""A weighted sum of short rows, held in vector registers throughout: the inner step of small matrix products.

Numba would store and load the sum for every row, at a third of the speed, so this one step is given to LLVM directly.
It names no processor's instructions: LLVM splits the row among whatever registers there are.
"""

from __future__ import annotations

from typing import Any

from .arrays import Floats, Integers
from .compiled import instructions

# Enough independent sums to hide the time that each addition takes, and few enough for any processor's registers.
LANES = 16


def _emit_combination(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    from llvmlite import ir
    from numba.core import cgutils

    count = arguments[0]
    factors, starts, source, target = (
        context.make_array(kind)(context, builder, array) for kind, array in zip(signature.args[1:], arguments[1:])
    )

    def require(*orders: tuple[Any, Any]) -> None:
        """That in each pair the first is at most the second. A negative one counts as huge."""
        for low, high in orders:
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", low, high)):
                context.call_conv.return_user_exc(builder, IndexError, ("A row lies outside its array.",))

    lanes = count.type(LANES)
    row = ir.VectorType(ir.DoubleType(), LANES)
    require((count, factors.nitems), (count, starts.nitems), (lanes, target.nitems))
    # Where the source is shorter than a row, no start is allowed.
    room = builder.sub(source.nitems, count.type(LANES - 1))
    room = builder.select(builder.icmp_signed(">", room, count.type(0)), room, count.type(0))
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    total = cgutils.alloca_once_value(builder, ir.Constant(row, None))
    with cgutils.for_range(builder, count) as loop:
        factor, start = (builder.load(builder.gep(array.data, [loop.index])) for array in (factors, starts))
        start = builder.zext(start, count.type)
        require((builder.add(start, count.type(1)), room))
        single = builder.insert_element(ir.Constant(row, None), factor, ir.IntType(32)(0))
        values = builder.load(builder.bitcast(builder.gep(source.data, [start]), row.as_pointer()), align=8)
        term = builder.fmul(builder.shuffle_vector(single, single, first_lane), values, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    builder.store(builder.load(total), builder.bitcast(target.data, row.as_pointer()), align=8)


@instructions(_emit_combination)
def combine(count: int, factors: Floats, starts: Integers, source: Floats, target: Floats) -> None:
    """The arrays are flat and contiguous, and `starts` is int32. Reaching outside one raises `IndexError`."""
    target[:LANES] = sum(factors[k] * source[starts[k] : starts[k] + LANES] for k in range(count))
