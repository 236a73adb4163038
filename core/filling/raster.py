"""Filling a band of a raster that is too large to hold: its voids are read one at a time, and given back by strips."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.progress import Progress
from .voids import Void, find_voids, strips_of
from .window import fill

# Finding the voids takes about this share of the time.
_SHARE_OF_FINDING = 0.25


class Band(Protocol):
    """What is known of any window of a band. `has_mask` says that the user chose where to fill."""

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns of the whole."""

    @property
    def has_mask(self) -> bool:
        """Whether the user chose where to fill."""

    def values(self, rows: slice, columns: slice) -> Floats:
        """With NaN where there is no value, and where it is to be replaced."""

    def wanted(self, rows: slice, columns: slice) -> Flags:
        """The pixels that are `erased`, and those without a value that lie within any mask."""

    def erased(self, rows: slice, columns: slice) -> Flags:
        """The pixels that are to be replaced."""

    def background(self, rows: slice, columns: slice) -> Floats | None:
        """Any raster that lends its shape, with NaN where it has no value."""

    def aspect(self, rows: slice) -> float:
        """A pixel's width over its height, on the ground."""


class Patch(NamedTuple):
    """New `values` and their standard `errors`, for some `pixels`. Those are flat indices, in rising order."""

    pixels: Integers
    values: Floats
    errors: Floats


class BandFiller:
    """Finds a band's voids when it is made. Those that reach the edge are left, unless a mask or erasing asks for them.

    `left_at_edges` counts those. Once the `strips` are all taken, `offsets` has the datum of the background at each
    void, or NaN, and `out_of_reach` counts the voids that had no value near them.
    """

    def __init__(self, band: Band, progress: Progress) -> None:
        self._band = band
        self._progress = progress.part(_SHARE_OF_FINDING, 1)
        whole = slice(0, band.shape[1])
        finding = progress.part(0, _SHARE_OF_FINDING)
        voids, self.left_at_edges = find_voids(
            lambda rows: band.wanted(rows, whole), band.shape, band.has_mask, finding
        )
        self._voids = [(void, False) for void in voids]
        if self.left_at_edges:
            # What is erased is filled even where it joins a void that is left.
            erased, _ = find_voids(lambda rows: band.erased(rows, whole), band.shape, True, finding.without_bar())
            self._voids += [(void, True) for void in erased]
        self.offsets: list[float] = []
        self.out_of_reach = 0

    def strips(self) -> Iterator[tuple[slice, Patch]]:
        """From north to south, each strip's rows and what is new in it. Its pixels are counted from its first."""
        height, width = self._band.shape
        waiting = sorted(self._voids, key=lambda each: -each[0].rows.start)
        patches: list[tuple[bool, Patch]] = []
        for rows in strips_of(self._band.shape):
            while waiting and waiting[-1][0].rows.start < rows.stop:
                done = 1 - len(waiting) / len(self._voids)
                self._progress.advance((rows.start / height + done) / 2)
                void, is_only_erased = waiting.pop()
                patches.append((is_only_erased, self._filled(void, is_only_erased)))

            # Where a pixel is in two patches, that of its whole void comes first and is kept.
            patches.sort(key=lambda each: each[0])
            yield rows, _within([patch for _, patch in patches], rows.start * width, rows.stop * width)
            patches = [each for each in patches if each[1].pixels.max(initial=-1) >= rows.stop * width]

    def _filled(self, void: Void, is_only_erased: bool) -> Patch:
        band = self._band
        window = void.rows, void.columns
        values = band.values(*window)
        if np.isnan(values).all():
            self.out_of_reach += 1
            return _within([], 0, 0)
        own = void.among(band.erased(*window) if is_only_erased else band.wanted(*window))
        filled = fill(values, own, band.background(*window), band.aspect(void.rows), self._progress.without_bar())
        self.offsets.append(filled.offset)
        row, column = np.nonzero(own)
        pixels = (row.astype(np.int64) + void.rows.start) * band.shape[1] + column + void.columns.start
        return Patch(pixels, filled.values[own], filled.errors[own])


def _within(patches: list[Patch], start: int, stop: int) -> Patch:
    """What the patches hold from the pixel `start` up to `stop`, with pixels counted from the first of those."""
    parts = [Patch(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for patch in patches:
        own = slice(*np.searchsorted(patch.pixels, [start, stop]))
        parts.append(Patch(patch.pixels[own] - start, patch.values[own], patch.errors[own]))
    pixels, values, errors = map(np.concatenate, zip(*parts))
    pixels, first = np.unique(pixels, return_index=True)
    return Patch(pixels, values[first], errors[first])
