"""What one fit is asked to do."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.grid import Grid
from ..data.survey import Survey
from ..runtime.progress import Progress
from .constraints import Constraints


@dataclass(frozen=True)
class Task:
    """The `survey` to follow, the `grid` to cover, the `constraints` to obey, and the `progress` to report to."""

    survey: Survey
    grid: Grid
    constraints: Constraints
    progress: Progress
