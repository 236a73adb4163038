"""How well a result follows its data, and what was left out: RESIDUALS, OUTLIERS and the numbers that a run returns."""

from __future__ import annotations

import numpy as np

from ...core import Progress, Samples
from ...core.data.samples import features_of
from ...core.data.screening import Skipped
from ...core.validation.holes import HeldOut
from ...core.validation.misfit import Misfit
from ...core.validation.outliers import Outliers
from ...core.validation.validation import Validation
from ..framework.tool import Results
from ..reading.crs import Crs
from ..reading.features import Features, OwnFields
from .layer import Columns, LayerOutput


class Checks:
    """The checks of one run: `add` each surface, and then `write`.

    `layers` are the run's outputs by name. `skipped` holds the samples that could not be read, and `skipped_count` is
    their number, in which a line with nothing usable counts only once. `numbers` has each group's own results.
    With `features`, each row ends with the fields of the feature that it came from.
    """

    def __init__(
        self,
        layers: dict[str, LayerOutput],
        skipped: Skipped,
        skipped_count: int,
        line_names: list[str],
        features: Features | None = None,
    ) -> None:
        self._features = features
        self._layers = layers
        self._skipped_count = skipped_count
        # A sample on no line has the line number -1, which picks the last name.
        self._names = np.array([*line_names, None], object)

        left_out = {
            "x": skipped.x,
            "y": skipped.y,
            "value": skipped.value,
            "expected": np.full(len(skipped), np.nan),
            "reason": skipped.reason,
            "feature": skipped.features,
        }
        self._tables: dict[str, list[Columns]] = {"RESIDUALS": [], "OUTLIERS": [left_out]}
        self._held_out_counts: dict[str, int] = {}
        self.numbers: dict[str, Results] = {}

    def add(
        self,
        misfit: Misfit,
        validation: Validation | HeldOut | None = None,
        outliers: Outliers | None = None,
        group: str = "",
    ) -> None:
        """Take the checks of one surface. `group` is its name in a series, and is otherwise empty."""
        numbers = {"POINTS_USED": len(misfit.samples), "RMS_MISFIT": misfit.rms, "MAX_MISFIT": misfit.largest}
        columns = {"surface": misfit.fitted, "residual": misfit.residual}

        if validation is not None:
            errors = validation.measured_error[misfit.is_used]
            columns["held_out"] = errors
            numbers["HELD_OUT_RMSE"] = validation.held_out_rmse
            numbers["VALIDATION_RMSE"] = validation.rmse
            self._held_out_counts[group] = np.count_nonzero(~np.isnan(errors)) or 1

        if outliers is not None:
            verdicts = {"expected": outliers.expected, "reason": outliers.reason}
            self._add_rows("OUTLIERS", outliers.samples, verdicts, group)
            numbers["OUTLIER_COUNT"] = len(outliers.samples)

        self._add_rows("RESIDUALS", misfit.samples, columns, group)
        self.numbers[group] = numbers

    def write(self, crs: Crs | None, progress: Progress, kept: Columns | None = None) -> Results:
        """Write the layers that were asked for. Return their results, and the numbers for all the groups together.

        With no `crs` the layers are tables, with a column x. A file's rows have no features, and the columns that
        were `kept` of its skipped ones stand for their fields.
        """
        results: Results = {"POINTS_SKIPPED": self._skipped_count}
        for name in self._tables:
            if self._is_wanted(name):
                results |= self._write_layer(name, crs, kept or {}, progress)

        names = dict.fromkeys(name for numbers in self.numbers.values() for name in numbers)
        for name in names:
            results[name] = self._over_all_groups(name)
        return results

    def _is_wanted(self, name: str) -> bool:
        return name in self._layers and self._layers[name].is_wanted

    def _write_layer(self, name: str, crs: Crs | None, kept: Columns, progress: Progress) -> Results:
        output = self._layers[name]
        columns = _stacked(self._tables[name])
        feature = columns.pop("feature")
        if self._features is None:
            own = OwnFields(kept, {field: column.dtype.kind for field, column in kept.items()})
        else:
            own = self._features.fields_of(feature, progress.part(0, 0.5))
            progress = progress.part(0.5, 1)

        y = columns.pop("y")
        if crs is None:
            return output.write_table(columns, progress, own)

        x = columns.pop("x")
        if name == "OUTLIERS":
            # A CSV has no geometry, and what was left out must still be found.
            columns |= {"x": x, "y": y}
        return output.write_points(x, y, columns, crs, progress, own=own)

    def _over_all_groups(self, name: str) -> float:
        """One number for the groups that have it: the largest misfit, a pooled root mean square, or a total."""
        groups = [group for group, numbers in self.numbers.items() if name in numbers]
        values = [self.numbers[group][name] for group in groups]
        if name == "MAX_MISFIT":
            return max(values)
        if "RMS" not in name or len(values) == 1:
            return sum(values)

        if name == "HELD_OUT_RMSE":
            counts = [self._held_out_counts[group] for group in groups]
        else:
            counts = [self.numbers[group]["POINTS_USED"] for group in groups]
        return float(np.sqrt(np.average(np.square(values), weights=counts)))

    def _add_rows(self, name: str, samples: Samples, columns: Columns, group: str) -> None:
        """Keep the samples, with these further `columns`, for the layer called `name`."""
        if not self._is_wanted(name):
            return
        rows = {"x": samples.x, "y": samples.y, "value": samples.value, "feature": features_of(samples), **columns}
        if samples.z is not None:
            rows["height"] = samples.z
        if samples.line is not None:
            rows["line"] = self._names[samples.line]
        if group:
            rows["group"] = np.full(len(samples), group, object)
        self._tables[name].append(rows)


def _stacked(parts: list[Columns]) -> Columns:
    """The rows of all the parts in one table. A part that lacks a column has blanks in it."""
    kinds = {name: column.dtype for part in parts for name, column in part.items()}
    stacked = {}
    for name, kind in kinds.items():
        pieces = [part[name] if name in part else np.full(len(part["x"]), None, kind) for part in parts]
        stacked[name] = np.concatenate(pieces)
    return stacked
