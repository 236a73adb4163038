"""Tracks and contours: values that vary linearly between the vertices of a line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Integers, joined_ranges
from ..runtime import memory
from .samples import Samples

_BYTES_A_SAMPLE = 250


@dataclass(frozen=True)
class Lines:
    """Vertices in order. Neighbours with the same `part` number are joined by a straight segment."""

    vertices: Samples
    part: Integers

    def __getitem__(self, chosen: Flags) -> Lines:
        return Lines(self.vertices[chosen], self.part[chosen])

    def level(self) -> Flags:
        """Which vertices belong to parts that have some length and a constant value, as contours do."""
        value, first = self.vertices.value, self.starts()
        if not len(value):
            return np.zeros(0, bool)
        spread = np.maximum.reduceat(value, first) - np.minimum.reduceat(value, first)
        has_length = np.add.reduceat(np.append(self.segment_lengths(), 0), first) > 0
        return np.repeat((spread <= 1e-7 * np.ptp(value)) & has_length, np.diff(first, append=len(value)))

    def joined(self, other: Lines) -> Lines:
        return Lines(
            self.vertices.joined(other.vertices), np.append(self.part, other.part + 1 + self.part.max(initial=0))
        )

    def starts(self) -> Integers:
        """The index of each part's first vertex."""
        return np.flatnonzero(np.diff(self.part, prepend=self.part[:1] - 1))

    def ends(self) -> Integers:
        """The index of each part's last vertex."""
        return np.flatnonzero(np.diff(self.part, append=self.part[-1:] + 1))

    def segment_lengths(self) -> Floats:
        """From each vertex to the next, in map units; 0 where a part ends."""
        known = self.vertices
        length = np.hypot(np.diff(known.x), np.diff(known.y))
        if known.z is not None:
            units = 1.0 if known.ellipsoid is None else np.radians(known.ellipsoid.equatorial_radius)
            length = np.hypot(length, np.diff(known.z) / units)
        return length * (np.diff(self.part) == 0)

    def sampled(self, step: float) -> Samples:
        """Evenly spaced samples, at most `step` apart, from end to end of each part.

        They depend only on distance along the line, so vertices that add no shape change nothing.
        """
        if not len(self.vertices):
            return self.vertices
        distance = np.concatenate([[0.0], np.cumsum(self.segment_lengths())])
        first = self.starts()
        last = np.append(first[1:], len(distance)) - 1
        length = distance[last] - distance[first]
        # The slack keeps rounding from adding a sample when a length is a whole number of steps.
        steps = np.ceil(length / step - 1e-6)
        memory.require(
            steps.sum() * _BYTES_A_SAMPLE,
            f"Sampling the lines every {step:g} would give {steps.sum():,.0f} points and",
            "Use a larger pixel size or LINE_STEP, or clip the lines to the area of interest.",
        )
        part, rank = repeat_with_rank(steps.astype(np.int64) + 1)
        wanted = distance[first][part] + rank * (length / np.maximum(steps, 1))[part]
        after = np.clip(np.searchsorted(distance, wanted), first[part], last[part])
        before = np.maximum(after - 1, first[part])
        span = distance[after] - distance[before]
        fraction = np.divide(wanted - distance[before], span, out=np.zeros_like(span), where=span > 0)
        return self._between(before, after, np.clip(fraction, 0, 1))

    def densified(self, longest: float) -> Lines:
        """The same lines, with vertices added so that no segment exceeds `longest`."""
        if not len(self.vertices):
            return self
        pieces = np.append(np.maximum(np.ceil(self.segment_lengths() / longest), 1), 1).astype(np.int64)
        before, rank = repeat_with_rank(pieces)
        return Lines(self._between(before, before + (rank > 0), rank / pieces[before]), self.part[before])

    def _between(self, before: Integers, after: Integers, fraction: Floats) -> Samples:
        def blend(column: Floats) -> Floats:
            return column[before] + fraction * (column[after] - column[before])

        known = self.vertices
        sigma, z = (None if column is None else blend(column) for column in (known.sigma, known.z))
        line = (self.part if known.line is None else known.line)[before]
        return Samples(blend(known.x), blend(known.y), blend(known.value), sigma, line, known.ellipsoid, z)


def repeat_with_rank(counts: Integers) -> tuple[Integers, Integers]:
    """For counts (2, 3): owners (0, 0, 1, 1, 1) and ranks (0, 1, 0, 1, 2)."""
    return np.repeat(np.arange(len(counts), dtype=np.int64), counts), joined_ranges(0, counts)
