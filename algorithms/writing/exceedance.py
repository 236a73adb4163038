"""The area above THRESHOLD, for the log and for a run's results."""

from __future__ import annotations

from ...core import InputError, Progress
from ...core.data.rounding import spelled
from ...core.job.result import Result
from ..framework.arguments import Arguments
from ..framework.forecasts import AREAS, CONFIDENCE
from ..framework.tool import Results
from ..reading.coverage import Coverage
from ..reading.crs import projection_of
from ..reading.inputs import Inputs


class Exceedance:
    """Making one checks the parameters. Then `add` each group's result, and read `results` and `by_group`.

    `confidence` is that of every interval, as a share.
    """

    def __init__(self, arguments: Arguments) -> None:
        self._threshold = arguments.optional_number("THRESHOLD")
        self._seed = arguments.options("SEED")
        percent = arguments.options("CONFIDENCE").get("confidence", CONFIDENCE)
        if not 1 <= percent < 100:
            raise InputError(f"CONFIDENCE is {percent:g}. Give it in percent, such as 90.")
        if arguments.has("PROBABILITY") and self._threshold is None:
            raise InputError("PROBABILITY is that of exceeding a limit. Give one as THRESHOLD, or skip the output.")
        self.confidence = percent / 100
        self.by_group: dict[str, Results] = {}

    @property
    def results(self) -> Results:
        """Those of the first group that has any."""
        return next(iter(self.by_group.values()), {})

    def add(self, name: str, result: Result, inputs: Inputs, coverage: Coverage, progress: Progress) -> None:
        """Measure one group's area, within the `coverage`. Its `name` is empty if it is the whole survey."""
        if self._threshold is None or (name and not result.has_forecast):
            return
        projection = projection_of(inputs.reprojection)
        area = result.area_above(
            self._threshold, self.confidence, covers=coverage.covers, projection=projection, **self._seed
        )
        unit = "m²" if projection or inputs.survey.points.ellipsoid else "square units of the map"
        lead = f"For '{name}', the" if name else "The"
        expected = f"{lead} area above {self._threshold:g} is about {spelled(area.expected)} {unit}"
        if result.kriged is None:
            self.by_group[name] = {"AREA_ABOVE": area.expected}
            progress.info(f"{expected}. It has no interval, as that takes simulations, which only kriging gives.")
            return
        self.by_group[name] = dict(zip(AREAS, area))
        progress.info(
            f"{expected}. With a chance of {100 * self.confidence:g}% it is between {spelled(area.low)} and "
            f"{spelled(area.high)}."
        )
