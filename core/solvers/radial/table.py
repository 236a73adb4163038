"""A kernel as a piecewise polynomial in r², so that one loop serves every kernel at the same speed.

The exponent and the top bits of a float64 choose the piece, and its remaining bits are the position within it.
Pieces therefore shrink towards 0, as the singularities there require.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import helper
from .kernels import TINY, Kernel, ThinPlate

# Each doubling of s has 2⁵ pieces of degree 5, which gives about 13 digits. `look_up_all` spells the six terms out.
COEFFICIENTS = 6
_PIECE_BITS = 5
# The bits of a float64's mantissa that are left for the position within a piece.
_SHIFT = 52 - _PIECE_BITS
_FRACTION_MASK = (1 << _SHIFT) - 1
_FRACTION_UNIT = 2.0**-_SHIFT
_FIRST_PIECE = int(np.float64(TINY).view(np.int64)) >> _SHIFT
# The rows of a table: g, g′, and then g′ and g″ as used in second derivatives.
# The thin plate's table has one more, whose first entry is c in s·(ln s/2 + c).
VALUE, SLOPE, BEND, TWIST, THIN_PLATE = range(5)
# Bit patterns for the logarithm, which splits s into a power of 2 and a mantissa from √½ to √2.
_ONE = np.float64(1).view(np.uint64)
_WHOLE_NUMBERS = np.float64(2**52).view(np.uint64)
_MANTISSA_BITS = np.uint64(52)
_EXPONENT_BIAS = 1023
_TO_NEAREST_POWER = _ONE - np.float64(math.sqrt(0.5)).view(np.uint64)
# How many of the latest tables are kept. Each takes over a megabyte.
_TABLES_KEPT = 8


@lru_cache(maxsize=_TABLES_KEPT)
def tabulate(kernel: Kernel, core: float = 0.0) -> Floats:
    """The table of a `kernel`, shape (4 or 5 rows, pieces, COEFFICIENTS), which is good to about 13 digits.

    Within about the distance `core` of its centre, a kernel that is not smooth keeps the second derivatives that it has
    at that distance.
    """
    last_piece = int(np.float64(kernel.largest).view(np.int64)) >> _SHIFT
    pieces = np.arange(_FIRST_PIECE, last_piece + 1, dtype=np.int64)
    edges = (pieces << _SHIFT).view(np.float64)
    # Lobatto nodes include both ends, so neighbouring pieces meet.
    nodes = (1 - np.cos(np.linspace(0, math.pi, COEFFICIENTS))) / 2
    s = edges[:-1, None] + np.diff(edges)[:, None] * nodes

    value, first, second = kernel.terms(s.ravel()).reshape(3, *s.shape)
    terms = np.array([value, first, first, second])
    if not kernel.is_smooth:
        inner = min(int(np.searchsorted(edges, core**2)), len(s) - 1)
        terms[BEND:, :inner] = terms[BEND:, inner, :1, None]

    # Each piece is fitted about its first value, so that a large common part costs no digits.
    start = terms[..., :1]
    to_coefficients = np.linalg.inv(np.vander(nodes, increasing=True))
    table = (terms - start) @ to_coefficients.T
    table[..., :1] = start

    if isinstance(kernel, ThinPlate):
        constant = np.full_like(table[:1], kernel.value(1.0))
        table = np.concatenate([table, constant])
    return np.ascontiguousarray(table)


def look_up(row: Floats, s: Floats) -> Floats:
    """One `row` of a table at each squared distance `s`, in the same shape. This is the NumPy form."""
    # On a sphere s can reach the table's very end.
    within = np.maximum(s, TINY)
    np.minimum(within, highest_s(row[None]), out=within)

    bits = within.view(np.int64)
    piece = bits >> _SHIFT
    piece -= _FIRST_PIECE
    piece *= COEFFICIENTS
    bits &= _FRACTION_MASK

    # Arrays are used again, because making them costs as much as the arithmetic.
    fraction = bits * _FRACTION_UNIT
    term = bits.view(np.float64)
    flat = row.reshape(-1)
    result = flat[COEFFICIENTS - 1 :].take(piece, mode="clip")
    for power in reversed(range(COEFFICIENTS - 1)):
        result *= fraction
        result += flat[power:].take(piece, out=term, mode="clip")
    return result


def values_at(table: Floats, s: Floats) -> Floats:
    """A table's kernel at each squared distance `s`, in the same shape. This is the NumPy form."""
    if not is_computed(table):
        return look_up(table[VALUE], s)

    values = np.maximum(s, TINY)
    np.log(values, out=values)
    values *= 0.5
    values += table[THIN_PLATE, 0, 0]
    values *= s
    return values


@helper()
def highest_s(table: Floats) -> float:
    """The largest s within a table."""
    doublings = table.shape[1] >> _PIECE_BITS
    just_below_one = 1 - 2.0**-53
    return TINY * 2.0**doublings * just_below_one


@helper()
def is_computed(table: Floats) -> bool:
    """Whether this is the thin plate's table, whose values are computed and not looked up.

    A logarithm can use vector instructions, and a table cannot.
    """
    return len(table) > THIN_PLATE


@helper()
def look_up_all(row: Floats, s: Floats, count: int, out: Floats) -> None:
    """Write to `out` one `row` of a table at the first `count` of `s`, which must already be within the table."""
    for i in range(count):
        bits = np.float64(s[i]).view(np.int64)
        at = np.uint64((bits >> _SHIFT) - _FIRST_PIECE)
        t = (bits & _FRACTION_MASK) * _FRACTION_UNIT
        high = row[at, 3] + t * (row[at, 4] + t * row[at, 5])
        out[i] = row[at, 0] + t * (row[at, 1] + t * (row[at, 2] + t * high))


@helper()
def values_of(table: Floats, s: Floats, count: int, out: Floats) -> None:
    """Write to `out` a table's kernel at the first `count` of `s`, which must already be within the table."""
    if not is_computed(table):
        look_up_all(table[VALUE], s, count, out)
        return

    constant = table[THIN_PLATE, 0, 0]
    for i in range(count):
        bits = np.float64(s[i]).view(np.uint64)
        power = (bits + _TO_NEAREST_POWER) >> _MANTISSA_BITS
        mantissa = np.uint64(bits + _ONE - (power << _MANTISSA_BITS)).view(np.float64)
        # AVX2 cannot convert whole numbers of this size, but it can put their bits into a float.
        exponent = np.uint64(power | _WHOLE_NUMBERS).view(np.float64) - (2.0**52 + _EXPONENT_BIAS)

        # Half the mantissa's logarithm is the series z + z³/3 + z⁵/5 + ...
        z = (mantissa - 1) / (mantissa + 1)
        q = z * z
        # It is summed in pairs, so that the terms do not wait for one another.
        q2 = q * q
        low = 1 / 3 + q * (1 / 5) + q2 * (1 / 7 + q * (1 / 9))
        high = 1 / 11 + q * (1 / 13) + q2 * (1 / 15 + q * (1 / 17))
        out[i] = s[i] * (exponent * (math.log(2) / 2) + constant + z + z * q * (low + q2 * q2 * high))
