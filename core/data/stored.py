"""Points that are too many for memory, kept in a temporary file and read back by area."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Floats, Integers
from ..runtime.errors import DrumheadError
from .grid import Extent, Grid
from .samples import Samples, columns_of

# Each batch is sorted into square cells, so many along its longer side, so that an area can be read without the rest.
_CELLS_A_SIDE = 128
# About so many points stay in memory, to stand for them all.
_SAMPLE_SIZE = 300_000
# It is fixed, so that the same points always give the same sample.
_SAMPLE_SEED = 2019
_BYTES_A_NUMBER = 8


class Scratch:
    """A temporary file of numbers, which threads may share. The system deletes it however the program ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def write(self, start: int, numbers: Floats) -> None:
        """Write an array of any shape, row by row. `start` counts numbers from the beginning of the file."""
        left = np.ascontiguousarray(numbers, np.float64).reshape(-1).view(np.uint8).data
        try:
            with self._lock:
                self._file.seek(_BYTES_A_NUMBER * start)
                # An unbuffered file may take only a part at a time.
                while left:
                    written = self._file.write(left)
                    left = left[written:]
        except OSError as error:
            raise DrumheadError(
                f"The temporary folder {tempfile.gettempdir()} cannot be written: {error.strerror}. Free some space "
                "there, or name another in the environment variable TMPDIR."
            ) from None

    def read(self, start: int, count: int) -> Floats:
        """A flat array of `count` numbers, from number `start` on. What was never written is 0."""
        numbers = np.zeros(count)
        with self._lock:
            self._file.seek(_BYTES_A_NUMBER * start)
            self._file.readinto(numbers.view(np.uint8))  # type: ignore[arg-type]
        return numbers


@dataclass(frozen=True)
class _Batch:
    """Points that were added together. They lie in the file from row `first` on, sorted by their `cells`.

    `starts` holds the first row of each cell within the batch, and then the number of rows.
    """

    first: int
    cells: Grid
    starts: Integers


class PointStore:
    """Points on disk. `add` them in batches, which are sorted by area on the way. `count` is their number so far."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self.count = 0
        self._batches: list[_Batch] = []
        self._random = np.random.default_rng(_SAMPLE_SEED)
        # For each batch, the rows that are in the sample, and the lots that they drew.
        self._kept: list[tuple[Floats, Floats]] = []

    def add(self, samples: Samples) -> None:
        """Store one batch. Every batch must have the same columns."""
        if not samples:
            return

        columns = columns_of(samples)
        self._names = list(columns)
        self._ellipsoid = samples.ellipsoid
        # The last column is each point's place in the survey, which tracks are recognised by.
        rows = np.column_stack([*columns.values(), self.count + np.arange(len(samples), dtype=float)])

        box = samples.extent
        cells = Grid.covering(box, max(box.width, box.height) / _CELLS_A_SIDE or 1.0)
        cell = cells.cell_of(samples.x, samples.y)
        order = np.argsort(cell, kind="stable")
        self._scratch.write(self.count * rows.shape[1], rows[order])

        starts = np.searchsorted(cell[order], np.arange(cells.cells + 1))
        self._batches.append(_Batch(self.count, cells, starts))
        self.count += len(samples)
        self._add_to_sample(rows)

    def sample(self) -> Samples:
        """A few hundred thousand of the points at random, with the extremes of position and value."""
        return self._samples([rows for rows, _ in self._kept])

    def within(self, box: Extent) -> Samples:
        """The points in a rectangle, in the order in which they were added."""
        parts = []
        for batch in self._batches:
            if batch.cells.extent.distance_to(box) == 0:
                parts += self._read(batch, box)
        return self._samples(parts)

    def _add_to_sample(self, rows: Floats) -> None:
        """Each row draws a lot, and stays in the sample for as long as that is within the share which is kept."""
        lots = self._random.random(len(rows))
        position_and_value = rows[:, :3]
        lots[position_and_value.argmin(axis=0)] = 0
        lots[position_and_value.argmax(axis=0)] = 0

        share = min(_SAMPLE_SIZE / self.count, 1)
        candidates = [*self._kept, (rows, lots)]
        self._kept = [(own[lot <= share], lot[lot <= share]) for own, lot in candidates]

    def _read(self, batch: _Batch, box: Extent) -> list[Floats]:
        """The batch's points in a rectangle, as one table for each row of its cells."""
        columns = batch.cells.columns
        top_left, bottom_right = batch.cells.cell_of(np.array([box.west, box.east]), np.array([box.north, box.south]))
        top, left = divmod(top_left, columns)
        bottom, right = divmod(bottom_right, columns)

        width = len(self._names) + 1
        parts = []
        for row in range(top, bottom + 1):
            start = batch.starts[row * columns + left]
            stop = batch.starts[row * columns + right + 1]
            numbers = self._scratch.read(int(batch.first + start) * width, int(stop - start) * width)
            rows = numbers.reshape(-1, width)
            parts.append(rows[box.contains(rows[:, 0], rows[:, 1])])
        return parts

    def _samples(self, parts: list[Floats]) -> Samples:
        no_rows = np.zeros((0, len(self._names) + 1))
        rows = np.vstack([no_rows, *parts])
        rows = rows[np.argsort(rows[:, -1])]
        columns = dict(zip(self._names, rows.T))
        return Samples(**columns, ellipsoid=self._ellipsoid)


@dataclass(frozen=True)
class Stored:
    """A store's points, with the `changes` that are made to them as they are read."""

    store: PointStore
    changes: tuple[Callable[[Samples], Samples], ...] = ()

    def mapped(self, change: Callable[[Samples], Samples]) -> Stored:
        """The same points, with one more change to make after the others."""
        return replace(self, changes=(*self.changes, change))

    def within(self, box: Extent) -> Samples:
        """The points that were stored in a rectangle, with the changes made."""
        samples = self.store.within(box)
        if samples:
            for change in self.changes:
                samples = change(samples)
        return samples
