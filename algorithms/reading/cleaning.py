"""What a run's parameters say about values that are not what they seem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.data.numbers import DETECTION_FACTOR, DetectionLimits, parse_missing_values
from ..framework.arguments import Arguments


@dataclass(frozen=True)
class Cleaning:
    """How a layer's numbers are screened as they are read.

    The numbers in `missing` mean 'no data'. A value written as below a limit, such as <2, counts as `detection_factor`
    times that limit. With `skip_dirty`, lost positions and zeros that stand for 'no height' are skipped.
    If it `keeps_below` or `keeps_above`, values that are written as beyond a limit are inequalities too.

    A layer that is kept on disk remembers its points' features only if an output `names_features`, and the rows that
    lack a number only if one `lists_skipped`.
    """

    missing: Sequence[float] = ()
    detection_factor: float = DETECTION_FACTOR
    skip_dirty: bool = True
    names_features: bool = False
    lists_skipped: bool = False
    keeps_below: bool = False
    keeps_above: bool = False

    @classmethod
    def of(cls, arguments: Arguments) -> Cleaning:
        """The settings in MISSING_VALUES, DETECTION_FACTOR and SKIP_DIRTY, and what the outputs need."""
        has_switch = arguments.tool.parameterDefinition("INEQUALITIES") is not None
        keeps_limits = has_switch and arguments.switch("INEQUALITIES")
        return cls(
            missing=parse_missing_values(arguments.text("MISSING_VALUES")),
            detection_factor=arguments.number("DETECTION_FACTOR"),
            skip_dirty=arguments.switch("SKIP_DIRTY"),
            names_features=any(map(arguments.has, ("RESIDUALS", "OUTLIERS", "REPORT"))),
            lists_skipped=arguments.has("OUTLIERS"),
            keeps_below=keeps_limits and not arguments.insists_on_detection_factor,
            keeps_above=keeps_limits,
        )

    def detection_limits(self) -> DetectionLimits:
        """A new reader of one column's limits."""
        return DetectionLimits(self.detection_factor, self.keeps_below, self.keeps_above)
