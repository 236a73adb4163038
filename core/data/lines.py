"""Tracks and contours: values that vary linearly between the vertices of a line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime import memory
from ..runtime.arrays import Flags, Floats, Integers, joined_ranges
from .samples import Samples

_BYTES_A_SAMPLE = 250
# In steps. Rounding must not add a sample when a length is a whole number of them.
_SLACK = 1e-6
_FEWEST_SEGMENTS = 10


@dataclass(frozen=True)
class Lines:
    """Vertices in order. Neighbours with the same `part` number are joined by a straight segment.

    `is_added` flags the vertices that `densified` has put between the measured ones.
    """

    vertices: Samples
    part: Integers
    is_added: Flags | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "part", np.asarray(self.part, np.int64))

    def __getitem__(self, chosen: Flags | Integers | slice) -> Lines:
        return Lines(self.vertices[chosen], self.part[chosen], self._added()[chosen])

    def kept_where(self, test: Callable[[Samples], Flags]) -> Lines:
        """The vertices that pass. A line is broken where some do not, rather than bridged."""
        kept = test(self.vertices)
        return replace(self, part=np.cumsum((np.diff(self.part, prepend=self.part[:1]) != 0) | ~kept))[kept]

    def joined(self, other: Lines) -> Lines:
        part = np.append(self.part, other.part + 1 + self.part.max(initial=0))
        return Lines(self.vertices.joined(other.vertices), part, np.append(self._added(), other._added()))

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

    def level(self) -> Flags:
        """Which vertices belong to parts that have some length and a constant value, as contours do."""
        value = self.vertices.value
        first = self.starts()
        if not len(value):
            return np.zeros(0, bool)
        spread = np.maximum.reduceat(value, first) - np.minimum.reduceat(value, first)
        return ((spread <= 1e-7 * np.ptp(value)) & (self._lengths() > 0))[self._owners()]

    def measured(self) -> Samples:
        """The vertices that were given, each once: a ring's last one only repeats its first."""
        is_measured = ~self._added()
        is_measured[self.ends()[self._rings()]] = False
        return self.numbered().vertices[is_measured]

    def densified(self, longest: Floats | float) -> Lines:
        """The same lines, with vertices added so that no segment exceeds `longest`."""
        if not len(self.vertices):
            return self
        pieces = np.append(np.maximum(np.ceil(self.segment_lengths() / longest - _SLACK), 1), 1).astype(np.int64)
        before, rank = repeat_with_rank(pieces)
        vertices = self._between(before, before + (rank > 0), rank / pieces[before])
        return Lines(vertices, self.part[before], self._added()[before] | (rank > 0))

    def sampled(self, step: float, most: float = 0) -> Samples:
        """Points that stand for the lines, from half a `step` to a `step` apart.

        A line whose vertices are that far apart keeps them all, and gets more along its longer segments. Any other
        is cut into equal stretches, and each sample is the mean of position and value along one of those.
        Tracks with closer vertices get a step of their own that resolves them, if that makes at most `most` samples.
        Neither a line's direction, nor the start of a ring, nor a vertex that adds no shape moves any sample.
        """
        if not len(self.vertices):
            return self.vertices
        lines = self.numbered()._corners()
        owner = lines._owners()
        length = lines._lengths()
        memory.require(
            length.sum() / step * _BYTES_A_SAMPLE,
            f"Sampling the lines every {step:g} would give {length.sum() / step:,.0f} points and",
            "Use a larger pixel size or LINE_STEP, or clip the lines to the area of interest.",
        )
        own_step = np.full(len(length), step)
        for usual in lines._usual_steps(np.bincount(self._owners(), ~self._added())) if most else ():
            resolving = np.where(lines.level()[lines.starts()] | (length == 0), step, np.minimum(step, usual))
            own_step = resolving if (length / resolving).sum() <= most else own_step
        # Even evenly spaced vertices are some way either side of their mean spacing.
        longest = np.minimum(step, 4 / 3 * own_step)[owner]
        is_short = (lines.segment_lengths() < (0.5 - _SLACK) * longest[1:]) & (np.diff(owner) == 0)
        is_crowded = np.bincount(owner[1:], is_short, len(length)) > 0
        kept = ~is_crowded[owner]
        spaced = replace(lines[kept].densified(longest[kept][1:]), is_added=None).measured()
        stretches = np.maximum(np.ceil(length / own_step - _SLACK), np.where(lines._rings(), 4, 2))
        return spaced.joined(lines[~kept]._averaged(np.where(length > 0, stretches, 1)[is_crowded].astype(np.int64)))

    def numbered(self) -> Lines:
        """With the parts' numbers for line numbers, if there are no others."""
        return self if self.vertices.line is not None else replace(self, vertices=self.vertices.replace(line=self.part))

    def _usual_steps(self, soundings: np.ndarray) -> tuple[Floats, Floats]:
        """For each part, the mean distance between its corners, and a shorter one if most of them are closer.

        A run of equal readings has no corners, and must not coarsen the rest. `soundings` bounds the shorter step.
        """
        owner = self._owners()
        length = self._lengths()
        first = self.starts()
        segments = np.maximum(np.bincount(owner, ~self._added()) - 1, 1)
        steps = np.append(self.segment_lengths(), 0)
        median = steps[np.lexsort((steps, owner))][(first + self.ends() + 1) // 2]
        mean = length / segments
        is_uneven = (segments >= _FEWEST_SEGMENTS) & (median < 0.75 * mean)
        return mean, np.where(is_uneven, np.maximum(median, length / (2 * soundings)), mean)

    def _averaged(self, stretches: Integers) -> Samples:
        """The means along so many equal stretches of each part. They are exact, as segments are cut at their ends."""
        if not len(stretches):
            return self.vertices
        owner = self._owners()
        is_segment = np.diff(owner) == 0
        # A part with no length is the mean of its values.
        distance = np.append(0.0, np.cumsum(np.where(self._lengths()[owner[1:]], self.segment_lengths(), is_segment)))
        distance -= distance[self.starts()][owner]
        along = distance * (stretches / distance[self.ends()])[owner]
        segment, start, stop = cut_at_whole_numbers([along], np.flatnonzero(is_segment))
        middle = (start + stop) / 2
        rise = np.diff(along)[segment]
        own = owner[segment]
        rank = np.minimum(along[segment] + middle * rise, stretches[own] - 1).astype(np.int64)
        stretch = (np.cumsum(stretches) - stretches)[own] + rank
        weight = rise * (stop - start)
        pieces = self._between(segment, segment + 1, middle)
        first = np.unique(stretch, return_index=True)[1]

        def mean(column: Floats) -> Floats:
            # Taken about each stretch's first piece, so that equal numbers come back exactly.
            departure = column - column[first][stretch]
            return column[first] + np.bincount(stretch, weight * departure) / np.bincount(stretch, weight)

        return pieces[first].replace(**{name: mean(column) for name, column in pieces.numbers().items()})

    def _corners(self) -> Lines:
        """Only the vertices at which a line or its value bends. Each ring starts at its outermost one."""
        first = self.starts()
        owner = self._owners()
        # In an oblique direction, in which no two corners of a drawn shape are likely to tie.
        outermost = np.lexsort((self.vertices.x + self.vertices.y / np.pi, owner))[first] - first
        rank = np.arange(len(owner)) - first[owner]
        around = np.maximum(self.ends() - first, 1)[owner]
        lines = self[first[owner] + np.where(self._rings()[owner], (outermost[owner] + rank) % around, rank)]
        columns = np.array(list(lines.vertices.numbers().values()))
        is_new = np.append(True, (np.diff(owner) != 0) | np.diff(columns).any(axis=0))
        lines = lines[is_new]
        change = np.diff(columns[:, is_new])
        length = lines.segment_lengths()
        rounding = 1e-14 * np.abs(columns).max(axis=1, keepdims=True)
        is_inner = (length[:-1] > 0) & (length[1:] > 0)
        span = np.where(is_inner, length[:-1] + length[1:], 1)
        rise = change[:, :-1] + change[:, 1:]
        # Rounding in a position shifts the vertex along its line, and so changes the value to expect there.
        allowed = rounding + np.abs(rise) * (1e-9 + rounding[:2].sum() / span)
        is_corner = np.ones(len(lines.part), bool)
        is_corner[1:-1] = ~is_inner | (np.abs(change[:, :-1] - rise * length[:-1] / span) > allowed).any(axis=0)
        return lines[is_corner]

    def _between(self, before: Integers, after: Integers, fraction: Floats) -> Samples:
        known = self.numbered().vertices
        blends = {name: c[before] + fraction * (c[after] - c[before]) for name, c in known.numbers().items()}
        return known[before].replace(**blends)

    def _owners(self) -> Integers:
        """For each vertex, its part's place among the parts."""
        return np.repeat(np.arange(len(self.starts()), dtype=np.int64), self.ends() + 1 - self.starts())

    def _lengths(self) -> Floats:
        return np.add.reduceat(np.append(self.segment_lengths(), 0), self.starts())

    def _rings(self) -> Flags:
        first = self.starts()
        last = self.ends()
        return np.all([first < last, *(c[first] == c[last] for c in self.vertices.numbers().values())], axis=0)

    def _added(self) -> Flags:
        return np.zeros(len(self.part), bool) if self.is_added is None else self.is_added


def repeat_with_rank(counts: Integers) -> tuple[Integers, Integers]:
    """For counts (2, 3): owners (0, 0, 1, 1, 1) and ranks (0, 1, 0, 1, 2)."""
    return np.repeat(np.arange(len(counts), dtype=np.int64), counts), joined_ranges(0, counts)


def cut_at_whole_numbers(axes: list[Floats], segments: Integers) -> tuple[Integers, Floats, Floats]:
    """Cut segments, each named by its first vertex, wherever a coordinate in `axes` is a whole number.

    Returns each piece's segment, and where the piece starts and stops as shares of that segment.
    """
    owners = [segments, segments]
    shares = [np.zeros(len(segments)), np.ones(len(segments))]
    for axis in axes:
        start = axis[segments]
        end = axis[segments + 1]
        low = np.floor(np.minimum(start, end))
        owner, rank = repeat_with_rank((np.floor(np.maximum(start, end)) - low).astype(np.int64))
        owners.append(segments[owner])
        shares.append((low[owner] + 1 + rank - start[owner]) / (end - start)[owner])
    owner = np.concatenate(owners)
    share = np.concatenate(shares)
    order = np.lexsort((share, owner))
    owner = owner[order]
    share = share[order]
    piece = np.flatnonzero((np.diff(owner) == 0) & (np.diff(share) > 0))
    return owner[piece], share[piece], share[piece + 1]
