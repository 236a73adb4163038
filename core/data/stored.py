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
from .samples import Samples

_CELLS_A_SIDE = 128
_SAMPLE_SIZE = 300_000


class Scratch:
    """A temporary file of numbers, which threads may share. The system deletes it however the program ends."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(buffering=0), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, start: int, numbers: Floats) -> None:
        left = np.ascontiguousarray(numbers, np.float64).reshape(-1).view(np.uint8).data
        try:
            with self._lock:
                self._file.seek(8 * start)
                while left:
                    left = left[self._file.write(left) :]
        except OSError as error:
            raise DrumheadError(
                f"The temporary folder {tempfile.gettempdir()} cannot be written: {error.strerror}. Free some space "
                "there, or name another in the environment variable TMPDIR."
            ) from None

    def read(self, start: int, count: int) -> Floats:
        """What was never written is 0."""
        numbers = np.zeros(count)
        with self._lock:
            self._file.seek(8 * start)
            self._file.readinto(numbers.view(np.uint8))  # type: ignore[arg-type]
        return numbers


class PointStore:
    """`add` the points in batches, which are sorted by area on the way to the disk."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self.count = 0
        self._batches: list[tuple[int, Grid, Integers]] = []
        self._random = np.random.default_rng(2019)
        self._share = 1.0
        self._kept: list[tuple[Floats, Floats]] = []

    def add(self, samples: Samples) -> None:
        if not samples:
            return
        self._columns = {
            name: column for name, column in vars(samples[:0]).items() if column is not None and name != "ellipsoid"
        }
        self._ellipsoid = samples.ellipsoid
        box = samples.extent
        # The last column is each point's place in the survey, which tracks are recognised by.
        rows = np.column_stack(
            [*(vars(samples)[name] for name in self._columns), self.count + np.arange(len(samples), dtype=float)]
        )
        cells = Grid.covering(box, max(box.width, box.height) / _CELLS_A_SIDE or 1.0)
        cell = cells.cell_of(samples.x, samples.y)
        order = np.argsort(cell, kind="stable")
        self._scratch.write(self.count * rows.shape[1], rows[order])
        self._batches.append((self.count, cells, np.searchsorted(cell[order], np.arange(cells.cells + 1))))
        self.count += len(samples)
        lots = self._random.random(len(samples))
        lots[np.append(rows[:, :3].argmin(axis=0), rows[:, :3].argmax(axis=0))] = 0
        self._share = min(_SAMPLE_SIZE / self.count, 1)
        self._kept = [(own[lot <= self._share], lot[lot <= self._share]) for own, lot in (*self._kept, (rows, lots))]

    def sample(self) -> Samples:
        """A few hundred thousand at random, with the extremes of position and value."""
        return self._samples([rows for rows, _ in self._kept])

    def within(self, box: Extent) -> Samples:
        """In the order in which they were added."""
        width = len(self._columns) + 1
        parts = []
        for first, cells, starts in self._batches:
            if cells.extent.distance_to(box) == 0:
                (top, bottom), (left, right) = np.divmod(
                    cells.cell_of(np.array(box[:2]), np.array([box.north, box.south])), cells.columns
                )
                for row in range(top, bottom + 1):
                    start = starts[row * cells.columns + left]
                    stop = starts[row * cells.columns + right + 1]
                    rows = self._scratch.read(int(first + start) * width, int(stop - start) * width).reshape(-1, width)
                    parts.append(rows[box.contains(rows[:, 0], rows[:, 1])])
        return self._samples(parts)

    def _samples(self, parts: list[Floats]) -> Samples:
        rows = np.vstack([np.zeros((0, len(self._columns) + 1)), *parts])
        return Samples(**dict(zip(self._columns, rows[np.argsort(rows[:, -1])].T)), ellipsoid=self._ellipsoid)


@dataclass(frozen=True)
class Stored:
    """A store's points, with the `changes` that are made to them as they are read."""

    store: PointStore
    changes: tuple[Callable[[Samples], Samples], ...] = ()

    def mapped(self, change: Callable[[Samples], Samples]) -> Stored:
        return replace(self, changes=(*self.changes, change))

    def within(self, box: Extent) -> Samples:
        samples = self.store.within(box)
        for change in self.changes if samples else ():
            samples = change(samples)
        return samples
