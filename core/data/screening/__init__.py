"""Rows that are not what they seem: lost positions, zeros for "no height", no-data codes and repeated positions.

Every rule is cautious. What may be real is kept, and gets a warning.
"""

from .codes import no_data_codes, warn_of_codes
from .rows import NO_POSITION, NO_VALUE, Skipped, screen_rows, warn_of_repeats
from .zeros import names_heights

__all__ = [
    "NO_POSITION",
    "NO_VALUE",
    "Skipped",
    "names_heights",
    "no_data_codes",
    "screen_rows",
    "warn_of_codes",
    "warn_of_repeats",
]
