"""Making a survey's lines agree with those beside them: first the lag, and then the offsets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import TINY, Floats
from ...runtime.progress import Progress
from ...runtime.threads import with_large_stack
from ...validation.folds import Layout
from .beside import Beside
from .courses import Courses
from .lag import find_lag
from .neighbours import Offsets, Ties, offsets_from_neighbours
from .patches import Field, Patches
from .tracks import Tracks

# In line spacings: how far apart two lines may well have been, in position or in height, where they seem to cross.
_APART_AT_A_CROSSING = 0.1
# The variance of independent noise over the square of the median size of its second differences.
_VARIANCE_A_BEND = 0.37


@dataclass(frozen=True)
class Matching:
    """The `tracks` as `courses`, with the `value` of each sample once a `lag` is taken out, and `patches` of those."""

    tracks: Tracks
    courses: Courses
    value: Floats
    patches: Patches
    field: Field
    are_side_by_side: bool = False
    lag: float = 0.0

    @classmethod
    @with_large_stack
    def of(cls, tracks: Tracks, progress: Progress) -> Matching | None:
        """With any lag found. None if no line lies beside another, or the values do not vary."""
        samples = tracks.samples.replace(line=tracks.line)
        if len(tracks.names) < 2 or not tracks.step[tracks.is_joined].any():
            return None
        layout = Layout.of(samples)
        # A level line is a contour or a shore, and has its value on purpose.
        if layout.kind != "tracks":
            return None
        beside = Beside.of(layout)
        courses = Courses.of(layout.places[:, :2], tracks.line, tracks.is_joined, beside.spacing)
        found = cls._without_lag(tracks, courses, progress)
        return None if found is None else replace(found, are_side_by_side=beside.keep_their_distance)

    @classmethod
    def _without_lag(cls, tracks: Tracks, courses: Courses, progress: Progress) -> Matching | None:
        samples = tracks.samples
        found = cls._with(tracks, courses, samples.value, progress)
        if found is None or not tracks.order.is_as_travelled:
            return found

        length = courses.usual_length / courses.spacing
        lag = find_lag(found.patches, found.field, length, progress)
        if not lag:
            return found
        # The lag made the field seem rougher than it is, which blurred the lag in turn.
        rough = cls._with(tracks, courses, courses.further_on(samples.value, lag * courses.spacing), progress)
        lag = courses.spacing * (find_lag(found.patches, (rough or found).field, length, progress) or lag)
        shifted = cls._with(tracks, courses, courses.further_on(samples.value, lag), progress)
        return found if shifted is None else replace(shifted, lag=lag)

    @classmethod
    def _with(cls, tracks: Tracks, courses: Courses, value: Floats, progress: Progress) -> Matching | None:
        patches = Patches.of(courses.stretches(value), courses.spacing, progress)
        return cls(tracks, courses, value, patches, patches.likeliest_field(progress)) if patches.each else None

    @property
    def ties(self) -> Ties:
        """The crossings, each with the variance that noise and a steep field give to its difference."""
        tracks = self.tracks
        bends = np.diff(self.value, 2)[tracks.is_joined[1:] & tracks.is_joined[:-1]]
        noise = _VARIANCE_A_BEND * np.median(np.abs(bends)) ** 2 if len(bends) else 0.0
        of_slope = (_APART_AT_A_CROSSING * self.courses.spacing * tracks.steepness(self.value)) ** 2
        least = np.finfo(np.float32).eps * np.var(self.value) + TINY
        return Ties(tracks.pairs, tracks.crossings.difference(self.value), 2 * noise + of_slope + least)

    @with_large_stack
    def offsets(self, progress: Progress) -> Offsets | None:
        """The error of each line, or None if the lines are as likely to be level."""
        stretches = self.courses.stretches(self.value)
        return offsets_from_neighbours(stretches, self.courses.spacing, self.patches, self.field, self.ties, progress)
