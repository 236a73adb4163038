"""Tracks and contours: values that vary linearly between the vertices of a line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime import memory
from ..runtime.arrays import Flags, Floats, Integers, joined_ranges
from .samples import Samples

# The memory that sampling is expected to need.
_BYTES_A_SAMPLE = 250
# In steps. Rounding must not add a sample when a length is a whole number of them.
_SLACK = 1e-6
# A part is level if its values differ by no more than this share of the range of all the values.
_LEVEL = 1e-7
# In mean spacings: the longest segment that is left whole. Even evenly spaced vertices vary about their mean spacing.
_LONGEST_SEGMENT = 4 / 3
# The fewest samples that stand for a ring, and for an open line.
_FEWEST_ON_A_RING = 4
_FEWEST_ON_A_LINE = 2
# A part is unevenly spaced if it has at least so many segments, and their median is under this share of their mean.
_FEWEST_SEGMENTS = 10
_UNEVEN = 0.75
# An uneven part gets at most so many samples for each of its measured vertices.
_MOST_SAMPLES_A_SOUNDING = 2
# A vertex adds no shape if it is off the straight line by no more than these shares of a column's largest number,
# and of the change between its two neighbours.
_ROUNDING = 1e-14
_STRAIGHT = 1e-9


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
        """Only the vertices that pass the `test`. A line is broken where some do not, rather than bridged."""
        kept = test(self.vertices)
        starts_part = np.diff(self.part, prepend=self.part[:1]) != 0
        broken = replace(self, part=np.cumsum(starts_part | ~kept))
        return broken[kept]

    def joined(self, other: Lines) -> Lines:
        """These lines and then the other's, whose parts get new numbers."""
        part = np.append(self.part, other.part + 1 + self.part.max(initial=0))
        is_added = np.append(self._added(), other._added())
        return Lines(self.vertices.joined(other.vertices), part, is_added)

    def starts(self) -> Integers:
        """The index of each part's first vertex."""
        return np.flatnonzero(np.diff(self.part, prepend=self.part[:1] - 1))

    def ends(self) -> Integers:
        """The index of each part's last vertex."""
        return np.flatnonzero(np.diff(self.part, append=self.part[-1:] + 1))

    def segment_lengths(self) -> Floats:
        """The distance from each vertex to the next, in map units, with shape (n − 1,). It is 0 where a part ends."""
        known = self.vertices
        length = np.hypot(np.diff(known.x), np.diff(known.y))
        if known.z is not None:
            units = 1.0 if known.ellipsoid is None else np.radians(known.ellipsoid.equatorial_radius)
            length = np.hypot(length, np.diff(known.z) / units)
        return length * (np.diff(self.part) == 0)

    def level(self) -> Flags:
        """Which vertices belong to parts that have some length and a constant value, as contours do."""
        value = self.vertices.value
        if not len(value):
            return np.zeros(0, bool)

        first = self.starts()
        spread = np.maximum.reduceat(value, first) - np.minimum.reduceat(value, first)
        is_level = (spread <= _LEVEL * np.ptp(value)) & (self._lengths() > 0)
        return is_level[self._owners()]

    def measured(self) -> Samples:
        """The vertices that were given, each once: a ring's last one only repeats its first."""
        is_measured = ~self._added()
        ring_ends = self.ends()[self._rings()]
        is_measured[ring_ends] = False
        return self.numbered().vertices[is_measured]

    def densified(self, longest: Floats | float) -> Lines:
        """The same lines, with vertices added so that no segment exceeds `longest`.

        That is in map units, and is one number, or one for each of `segment_lengths`.
        """
        if not len(self.vertices):
            return self

        pieces = np.maximum(np.ceil(self.segment_lengths() / longest - _SLACK), 1)
        # The last vertex starts no segment, and is kept once.
        pieces = np.append(pieces, 1).astype(np.int64)
        before, rank = repeat_with_rank(pieces)
        is_new = rank > 0
        after = before + is_new
        vertices = self._between(before, after, rank / pieces[before])
        return Lines(vertices, self.part[before], self._added()[before] | is_new)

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
        if most:
            soundings = np.bincount(self._owners(), ~self._added())
            own_step = lines._resolving_steps(step, soundings, most)

        longest = np.minimum(step, _LONGEST_SEGMENT * own_step)[owner]
        is_segment = np.diff(owner) == 0
        is_short = is_segment & (lines.segment_lengths() < (0.5 - _SLACK) * longest[1:])
        is_crowded = np.bincount(owner[1:], is_short, len(length)) > 0
        kept = ~is_crowded[owner]
        filled = lines[kept].densified(longest[kept][1:])
        spaced = replace(filled, is_added=None).measured()

        fewest = np.where(lines._rings(), _FEWEST_ON_A_RING, _FEWEST_ON_A_LINE)
        stretches = np.maximum(np.ceil(length / own_step - _SLACK), fewest)
        stretches = np.where(length > 0, stretches, 1)
        averaged = lines[~kept]._averaged(stretches[is_crowded].astype(np.int64))
        return spaced.joined(averaged)

    def numbered(self) -> Lines:
        """The same lines, whose vertices take their parts' numbers for line numbers if they have no others."""
        if self.vertices.line is not None:
            return self
        return replace(self, vertices=self.vertices.replace(line=self.part))

    def _resolving_steps(self, step: float, soundings: np.ndarray, most: float) -> Floats:
        """For each part, the finest of its usual steps that makes at most `most` samples in all, or else `step`.

        Contours always take `step`. `soundings` counts each part's measured vertices.
        """
        length = self._lengths()
        keeps_step = self.level()[self.starts()] | (length == 0)
        own_step = np.full(len(length), step)
        for usual in self._usual_steps(soundings):
            resolving = np.where(keeps_step, step, np.minimum(step, usual))
            if (length / resolving).sum() <= most:
                own_step = resolving
        return own_step

    def _usual_steps(self, soundings: np.ndarray) -> tuple[Floats, Floats]:
        """For each part, the mean distance between its corners, and a shorter one if most of them are closer.

        A run of equal readings has no corners, and must not coarsen the rest. `soundings` bounds the shorter step.
        """
        owner = self._owners()
        length = self._lengths()
        segments = np.maximum(np.bincount(owner, ~self._added()) - 1, 1)
        mean = length / segments

        steps = np.append(self.segment_lengths(), 0)
        sorted_steps = steps[np.lexsort((steps, owner))]
        median = sorted_steps[(self.starts() + self.ends() + 1) // 2]

        is_uneven = (segments >= _FEWEST_SEGMENTS) & (median < _UNEVEN * mean)
        shortest = length / (_MOST_SAMPLES_A_SOUNDING * np.maximum(soundings, 1))
        return mean, np.where(is_uneven, np.maximum(median, shortest), mean)

    def _averaged(self, stretches: Integers) -> Samples:
        """The means along so many equal stretches of each part. They are exact, as segments are cut at their ends."""
        if not len(stretches):
            return self.vertices

        owner = self._owners()
        is_segment = np.diff(owner) == 0
        # The segments of a part with no length count as 1 each, so that it gives the mean of its values.
        has_length = self._lengths()[owner[1:]] != 0
        steps = np.where(has_length, self.segment_lengths(), is_segment)
        distance = np.append(0.0, np.cumsum(steps))
        distance -= distance[self.starts()][owner]
        # From the start of the part, in stretches.
        along = distance * (stretches / distance[self.ends()])[owner]

        segment, start, stop = cut_at_whole_numbers([along], np.flatnonzero(is_segment))
        middle = (start + stop) / 2
        pieces = self._between(segment, segment + 1, middle)
        rise = np.diff(along)[segment]
        weight = rise * (stop - start)

        own = owner[segment]
        rank = np.minimum(along[segment] + middle * rise, stretches[own] - 1).astype(np.int64)
        stretches_before = np.cumsum(stretches) - stretches
        return _weighted_means(pieces, stretches_before[own] + rank, weight)

    def _corners(self) -> Lines:
        """Only the vertices at which a line or its value bends. Each ring starts at its outermost one."""
        lines = self._with_rings_restarted()
        columns = np.array(list(lines.vertices.numbers().values()))
        differs_from_last = (np.diff(self._owners()) != 0) | np.diff(columns).any(axis=0)
        is_new = np.append(True, differs_from_last)
        lines = lines[is_new]

        change = np.diff(columns[:, is_new])
        length = lines.segment_lengths()
        is_inner = (length[:-1] > 0) & (length[1:] > 0)
        span = np.where(is_inner, length[:-1] + length[1:], 1)
        rise = change[:, :-1] + change[:, 1:]

        # Rounding in a position shifts the vertex along its line, and so changes the value to expect there.
        rounding = _ROUNDING * np.abs(columns).max(axis=1, keepdims=True)
        shift = rounding[:2].sum()
        allowed = rounding + np.abs(rise) * (_STRAIGHT + shift / span)
        bends = (np.abs(change[:, :-1] - rise * length[:-1] / span) > allowed).any(axis=0)

        is_corner = np.ones(len(lines.part), bool)
        is_corner[1:-1] = ~is_inner | bends
        return lines[is_corner]

    def _with_rings_restarted(self) -> Lines:
        """The same lines, with each ring starting at its outermost vertex."""
        first = self.starts()
        owner = self._owners()
        # In an oblique direction, in which no two corners of a drawn shape are likely to tie.
        oblique = self.vertices.x + self.vertices.y / np.pi
        outermost = np.lexsort((oblique, owner))[first] - first

        rank = np.arange(len(owner)) - first[owner]
        segments = np.maximum(self.ends() - first, 1)
        turned = (outermost[owner] + rank) % segments[owner]
        return self[first[owner] + np.where(self._rings()[owner], turned, rank)]

    def _between(self, before: Integers, after: Integers, fraction: Floats) -> Samples:
        """Samples that lie this `fraction` of the way from the vertices `before` to those `after`."""
        known = self.numbered().vertices
        blends = {
            name: column[before] + fraction * (column[after] - column[before])
            for name, column in known.numbers().items()
        }
        return known[before].replace(**blends)

    def _owners(self) -> Integers:
        """For each vertex, its part's place among the parts."""
        first = self.starts()
        counts = self.ends() + 1 - first
        return np.repeat(np.arange(len(first), dtype=np.int64), counts)

    def _lengths(self) -> Floats:
        """The length of each part."""
        return np.add.reduceat(np.append(self.segment_lengths(), 0), self.starts())

    def _rings(self) -> Flags:
        """Which parts end on a copy of their first vertex."""
        first = self.starts()
        last = self.ends()
        is_ring = first < last
        for column in self.vertices.numbers().values():
            is_ring &= column[first] == column[last]
        return is_ring

    def _added(self) -> Flags:
        return np.zeros(len(self.part), bool) if self.is_added is None else self.is_added


def _weighted_means(pieces: Samples, group: Integers, weight: Floats) -> Samples:
    """One sample for each group of pieces. The groups are numbered from 0, and none is empty."""
    _, first = np.unique(group, return_index=True)

    def mean(column: Floats) -> Floats:
        # Taken about each group's first piece, so that equal numbers come back exactly.
        base = column[first]
        departure = column - base[group]
        return base + np.bincount(group, weight * departure) / np.bincount(group, weight)

    means = {name: mean(column) for name, column in pieces.numbers().items()}
    return pieces[first].replace(**means)


def repeat_with_rank(counts: Integers) -> tuple[Integers, Integers]:
    """For runs of these lengths laid end to end, each item's run and its place within that run.

    Counts (2, 3) give owners (0, 0, 1, 1, 1) and ranks (0, 1, 0, 1, 2).
    """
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
        high = np.floor(np.maximum(start, end))
        owner, rank = repeat_with_rank((high - low).astype(np.int64))
        whole_number = low[owner] + 1 + rank
        owners.append(segments[owner])
        shares.append((whole_number - start[owner]) / (end - start)[owner])

    owner = np.concatenate(owners)
    share = np.concatenate(shares)
    order = np.lexsort((share, owner))
    owner = owner[order]
    share = share[order]

    piece = np.flatnonzero((np.diff(owner) == 0) & (np.diff(share) > 0))
    return owner[piece], share[piece], share[piece + 1]
