"""The size of the elements, and the margin round the data, where they are not given."""

from __future__ import annotations

import math

from ...data.grid import Extent
from ...data.rounding import round_sizes
from .data import Data
from .mesh import Mesh

# The most unknowns of an automatic mesh, and of the one on which ε is chosen, which is solved many times.
_AUTOMATIC_SIZE = 600_000
_TRIAL_SIZE = 60_000
# Unknowns in a spacing of the data. Lines hold detail along them, as points do not.
_UNKNOWNS_BETWEEN_LINES = 8
_UNKNOWNS_BETWEEN_POINTS = 3
# Held-out points lie about a spacing from the rest, so two unknowns in that distance tell enough.
_TRIAL_UNKNOWNS_BETWEEN_POINTS = 2
# However few the data are, the longer side has so many unknowns.
_FEWEST_ALONG = 40
_FEWEST_ALONG_IN_TRIALS = 30
# A free edge overshoots more than a plate that carries on. So it lies some spacings away, within a part of the side.
_SPACINGS_OF_MARGIN = 3
_MARGINS_IN_A_SIDE = 8
# In elements. Rounding must not add one.
_SLACK = 1e-6


def automatic_size(data: Data, box: Extent, continuity: int, most: int = _AUTOMATIC_SIZE) -> float:
    """A round size of element that resolves the data, with at most `most` unknowns over `box`."""
    unknowns = _UNKNOWNS_BETWEEN_LINES if len(data.survey.lines.vertices) else _UNKNOWNS_BETWEEN_POINTS
    apart = min(data.spacing / unknowns, max(box.width, box.height) / _FEWEST_ALONG)
    size, _ = round_sizes((continuity + 1) * apart)
    while math.prod((continuity + 1) * (count + 1) for count in Mesh.shape_over(box, size)) > most:
        _, size = round_sizes(1.01 * size)
    return size


def trial_size(data: Data, box: Extent, continuity: int) -> float:
    """The size of the elements on which smoothings are compared."""
    size = automatic_size(data, box, continuity, _TRIAL_SIZE)
    if len(data.survey.lines.vertices):
        return size
    apart = min(data.spacing / _TRIAL_UNKNOWNS_BETWEEN_POINTS, max(box.width, box.height) / _FEWEST_ALONG_IN_TRIALS)
    return max(size, (continuity + 1) * apart)


def automatic_margin(data: Data, box: Extent, size: float) -> int:
    """How many elements of this `size` to add on each side of `box`."""
    distance = min(_SPACINGS_OF_MARGIN * data.spacing, max(box.width, box.height) / _MARGINS_IN_A_SIDE)
    return math.ceil(distance / size - _SLACK)
