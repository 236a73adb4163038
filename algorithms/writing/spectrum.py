"""The singular values of a spline that was solved by the SVD."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core import Progress
from ..framework.tool import Results
from .layer import LayerOutput


def write_spectrum(fitted: Any, output: LayerOutput, progress: Progress) -> Results:
    """Write a table of the singular values, and return its result and the number of them that was kept.

    `fitted` is a surface, a volume or a profile. If it was not solved by the SVD, nothing is written or returned.
    """
    if fitted.spectrum is None:
        return {}
    rank = np.arange(1, len(fitted.spectrum) + 1)
    largest = fitted.spectrum.max(initial=0) or 1
    columns = {
        "rank": rank,
        "value": fitted.spectrum,
        "share": fitted.spectrum / largest,
        "kept": (rank <= fitted.kept).astype(int),
    }
    return output.write_table(columns, progress) | {"SINGULAR_VALUES_KEPT": fitted.kept}
