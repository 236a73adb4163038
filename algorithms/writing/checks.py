"""How well a result follows its data, and what was left out: RESIDUALS, OUTLIERS and the numbers that a run returns."""

from __future__ import annotations

import numpy as np

from ...core import Progress, Samples
from ...core.data.screening import Skipped
from ...core.validation.holes import HeldOut
from ...core.validation.misfit import Misfit
from ...core.validation.outliers import Outliers
from ...core.validation.validation import Validation
from ..framework.tool import Results
from ..reading.crs import Crs
from .layer import Columns, LayerOutput


class Checks:
    """`add` each surface, and then `write`. `skipped_count` counts a line with nothing usable only once."""

    def __init__(
        self, layers: dict[str, LayerOutput], skipped: Skipped, skipped_count: int, line_names: list[str]
    ) -> None:
        self._layers = layers
        self._skipped_count = skipped_count
        self._names = np.array([*line_names, None], object)
        unexpected = {"expected": np.full(len(skipped), np.nan), "reason": skipped.reason}
        left_out = {"x": skipped.x, "y": skipped.y, "value": skipped.value, **unexpected}
        self._tables: dict[str, list[Columns]] = {"RESIDUALS": [], "OUTLIERS": [left_out]}
        self._held_out: dict[str, int] = {}
        self.numbers: dict[str, Results] = {}

    def add(
        self,
        misfit: Misfit,
        validation: Validation | HeldOut | None = None,
        outliers: Outliers | None = None,
        group: str = "",
    ) -> None:
        numbers = {"POINTS_USED": len(misfit.samples), "RMS_MISFIT": misfit.rms, "MAX_MISFIT": misfit.largest}
        columns = {"surface": misfit.fitted, "residual": misfit.residual}
        if validation is not None:
            columns["held_out"] = validation.measured_error[misfit.is_used]
            numbers |= {"HELD_OUT_RMSE": validation.held_out_rmse, "VALIDATION_RMSE": validation.rmse}
            self._held_out[group] = np.count_nonzero(~np.isnan(columns["held_out"])) or 1
        if outliers is not None:
            self._add_rows(
                "OUTLIERS", outliers.samples, {"expected": outliers.expected, "reason": outliers.reason}, group
            )
            numbers["OUTLIER_COUNT"] = len(outliers.samples)
        self._add_rows("RESIDUALS", misfit.samples, columns, group)
        self.numbers[group] = numbers

    def write(self, crs: Crs | None, progress: Progress) -> Results:
        """With no `crs` the layers are tables, with a column x. The numbers are for all the groups together."""
        results: Results = {"POINTS_SKIPPED": self._skipped_count}
        for name, parts in self._tables.items():
            if name in self._layers and self._layers[name].is_wanted:
                columns = _stacked(parts)
                output = self._layers[name]
                y = columns.pop("y")
                if crs is None:
                    results |= output.write_table(columns, progress)
                else:
                    x = columns.pop("x")
                    # A CSV has no geometry, and what was left out must still be found.
                    results |= output.write_points(
                        x, y, columns | ({"x": x, "y": y} if name == "OUTLIERS" else {}), crs, progress
                    )
        for name in dict.fromkeys(name for own in self.numbers.values() for name in own):
            groups = {group: own for group, own in self.numbers.items() if name in own}
            values = [own[name] for own in groups.values()]
            counts = [self._held_out[g] if name == "HELD_OUT_RMSE" else own["POINTS_USED"] for g, own in groups.items()]
            if "RMS" in name and len(values) > 1:
                results[name] = float(np.sqrt(np.average(np.square(values), weights=counts)))
            else:
                results[name] = max(values) if name == "MAX_MISFIT" else sum(values)
        return results

    def _add_rows(self, name: str, samples: Samples, columns: Columns, group: str) -> None:
        if name in self._layers and self._layers[name].is_wanted:
            more = {
                "height": samples.z,
                "line": None if samples.line is None else self._names[samples.line],
                "group": np.full(len(samples), group, object) if group else None,
            }
            columns = columns | {key: column for key, column in more.items() if column is not None}
            self._tables[name].append({"x": samples.x, "y": samples.y, "value": samples.value, **columns})


def _stacked(parts: list[Columns]) -> Columns:
    """A part that lacks a column has blanks in it."""
    kinds = {name: column.dtype for part in parts for name, column in part.items()}
    return {
        name: np.concatenate([part[name] if name in part else np.full(len(part["x"]), None, kind) for part in parts])
        for name, kind in kinds.items()
    }
