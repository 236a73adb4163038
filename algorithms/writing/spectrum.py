"""The singular values of a spline that was solved by the SVD."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core import Progress
from ..framework.tool import Results
from .layer import LayerOutput


def write_spectrum(fitted: Any, output: LayerOutput, progress: Progress) -> Results:
    """`fitted` is a surface, a volume or a profile, with its `spectrum` and the number that was `kept`."""
    if fitted.spectrum is None:
        return {}
    rank = np.arange(1, len(fitted.spectrum) + 1)
    share = fitted.spectrum / (fitted.spectrum.max(initial=0) or 1)
    columns = {"rank": rank, "value": fitted.spectrum, "share": share, "kept": (rank <= fitted.kept).astype(int)}
    return output.write_table(columns, progress) | {"SINGULAR_VALUES_KEPT": fitted.kept}
