"""A weighted sum of short rows, held in vector registers throughout: the inner step of small matrix products.

Numba would store and load the sum for every row, at a third of the speed, so this one step is given to LLVM directly.
"""

from __future__ import annotations

from typing import Any

from ..arrays import Floats, Integers
from .compiled import instructions

# Enough independent sums to hide the time that each addition takes, and few enough for any processor's registers.
LANES = 16


def _emit_combination(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    from llvmlite import ir
    from numba.core import cgutils

    factors, starts, source, target = (
        context.make_array(kind)(context, builder, array).data for kind, array in zip(signature.args[1:], arguments[1:])
    )
    row = ir.VectorType(ir.DoubleType(), LANES)
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    total = cgutils.alloca_once_value(builder, ir.Constant(row, None))
    with cgutils.for_range(builder, arguments[0]) as loop:
        factor, start = (builder.load(builder.gep(array, [loop.index])) for array in (factors, starts))
        single = builder.insert_element(ir.Constant(row, None), factor, ir.IntType(32)(0))
        values = builder.load(builder.bitcast(builder.gep(source, [start]), row.as_pointer()), align=8)
        term = builder.fmul(builder.shuffle_vector(single, single, first_lane), values, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    builder.store(builder.load(total), builder.bitcast(target, row.as_pointer()), align=8)


@instructions(_emit_combination)
def combine(count: int, factors: Floats, starts: Integers, source: Floats, target: Floats) -> None:
    """The arrays are flat and contiguous, `starts` is int32, and nothing checks their bounds."""
    target[:LANES] = sum(factors[k] * source[starts[k] : starts[k] + LANES] for k in range(count))
