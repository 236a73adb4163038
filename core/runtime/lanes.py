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
# In bytes. A row may start at any number of its array, so it is aligned only as one float64 is.
_ALIGNMENT = 8


def _emit_combination(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Write `combine` in LLVM's code."""
    from llvmlite import ir
    from numba.core import cgutils

    def array_argument(position: int) -> Any:
        array_type = context.make_array(signature.args[position])
        return array_type(context, builder, arguments[position])

    def item(array: Any, index: Any) -> Any:
        return builder.load(builder.gep(array.data, [index]))

    def require_at_most(value: Any, limit: Any) -> None:
        """The comparison is unsigned, so a negative value counts as huge."""
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", value, limit)):
            context.call_conv.return_user_exc(builder, IndexError, ("A row lies outside its array.",))

    count = arguments[0]
    factors = array_argument(1)
    starts = array_argument(2)
    source = array_argument(3)
    target = array_argument(4)
    integer = count.type
    row = ir.VectorType(ir.DoubleType(), LANES)

    require_at_most(count, factors.nitems)
    require_at_most(count, starts.nitems)
    require_at_most(integer(LANES), target.nitems)

    # The number of places at which a row can start. There are none if the source is shorter than a row.
    room = builder.sub(source.nitems, integer(LANES - 1))
    has_room = builder.icmp_signed(">", room, integer(0))
    room = builder.select(has_room, room, integer(0))

    zeros = ir.Constant(row, None)
    # As the mask of a shuffle, these zeros copy the first lane into all the others.
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    total = cgutils.alloca_once_value(builder, zeros)
    with cgutils.for_range(builder, count) as loop:
        factor = item(factors, loop.index)
        start = builder.zext(item(starts, loop.index), integer)
        require_at_most(builder.add(start, integer(1)), room)

        in_first_lane = builder.insert_element(zeros, factor, ir.IntType(32)(0))
        address = builder.bitcast(builder.gep(source.data, [start]), row.as_pointer())
        values = builder.load(address, align=_ALIGNMENT)
        in_every_lane = builder.shuffle_vector(in_first_lane, in_first_lane, first_lane)
        term = builder.fmul(in_every_lane, values, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)

    result = builder.load(total)
    builder.store(result, builder.bitcast(target.data, row.as_pointer()), align=_ALIGNMENT)


@instructions(_emit_combination)
def combine(count: int, factors: Floats, starts: Integers, source: Floats, target: Floats) -> None:
    """Set the first `LANES` of `target` to the sum of `count` rows of `source`, each times its factor.

    Row k is the `LANES` numbers from `starts[k]` on. The arrays are flat and contiguous, and `starts` is int32.
    Reaching outside an array raises `IndexError`.
    """
    target[:LANES] = sum(factors[k] * source[starts[k] : starts[k] + LANES] for k in range(count))
