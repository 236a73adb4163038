"""Leaving out what cannot be real: codes for 'no data', negative amounts, bad tracks and single blunders."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.rounding import counted
from ..data.samples import Samples, features_of
from ..data.screening import no_data_codes
from ..data.survey import Survey
from ..runtime.arrays import Flags, Floats
from ..runtime.progress import Progress
from ..runtime.threads import with_large_stack
from .doubts.labels import WrongLabel, wrong_labels
from .doubts.ramps import ramps
from .doubts.spikes import Drift, Spikes
from .doubts.tracks import bad_stretches
from .folds import Layout

CODE = "no-data code"
NEGATIVE = "negative amount"
SINGLE = "single value"
STRETCH = "stretch of a line"
LINE = "whole line"
RAMP = "end of a pass"
LABEL = "mislabelled contour"
# Fewer values than this cannot show what is usual among them.
_FEWEST = 25
# Values rest on 0 if so many are 0, which is so many times as many as have any other value or are negative.
_FEWEST_ZEROS = 5
_TIMES_AS_MANY = 3
# A miss is steady if it varies by less than this share of itself.
_STEADY_MISS = 0.5
_MOST_CODES_NAMED = 4
_MOST_CONTOURS_NAMED = 10


@dataclass(frozen=True)
class Outliers:
    """The `samples` that were left out, the value `expected` from their neighbours or NaN, and the `reason`."""

    samples: Samples
    expected: Floats
    reason: np.ndarray

    @classmethod
    def none(cls, survey: Survey) -> Outliers:
        """No outliers, with the survey's own columns."""
        return cls(survey.points[:0], np.zeros(0), np.zeros(0, object))

    def joined(self, other: Outliers) -> Outliers:
        """These and then the other's."""
        if not other.samples:
            return self
        expected = np.append(self.expected, other.expected)
        return Outliers(self.samples.joined(other.samples), expected, np.append(self.reason, other.reason))


@with_large_stack
def screen(
    survey: Survey, progress: Progress, drift: Drift | None = None, only_codes: bool = False
) -> tuple[Survey, Outliers]:
    """The survey without its outliers, and those. Values are judged after any `drift` of covariates is taken out.

    Contours, points on disk, and any survey if `only_codes` is set, lose only their codes for 'no data'.
    """
    samples = survey.points.joined(survey.lines.vertices)
    reason = np.full(len(samples), "", object)
    expected = np.full(len(samples), np.nan)
    reason[_are_codes(samples.value, progress)] = CODE

    if survey.stored:
        progress.info("Points that are kept on disk are screened only for codes that mean 'no data'.")
    elif not only_codes:
        is_drawn_level = np.append(np.zeros(len(survey.points), bool), survey.lines.level())
        rest = np.flatnonzero(reason == "")
        reason[rest[_are_negative_amounts(samples.value[rest], is_drawn_level[rest], progress)]] = NEGATIVE
        is_left = reason == ""
        reason[is_left], expected[is_left] = _judged(samples[is_left], is_drawn_level[is_left], drift, progress)
        if samples.limit is not None:
            # A stand-in may lie far from the truth, and so from its neighbours.
            reason[is_left & (samples.limit != samples.value)] = ""
        _report(reason, samples, progress)

    is_left_out = reason != ""
    kept = survey.without(is_left_out)
    if survey.stored:
        codes = np.unique(samples.value[is_left_out])
        kept = kept.mapped(lambda stored: stored[~np.isin(stored.value, codes)])
    return kept, Outliers(samples[is_left_out], expected[is_left_out], reason[is_left_out])


def with_offset_lines(survey: Survey, outliers: Outliers, progress: Progress) -> tuple[Survey, Outliers]:
    """With whole lines of points put back if they miss by much the same all along, as levelling will mend those."""
    is_line = outliers.reason == LINE
    misses = np.abs(outliers.samples.value - outliers.expected)[is_line]
    if survey.lines.vertices or not len(misses) or not misses.std() < _STEADY_MISS * misses.mean():
        return survey, outliers
    progress.warn("The whole lines that were left out differ only by an offset, so they are put back and levelled.")
    others = Outliers(outliers.samples[~is_line], outliers.expected[~is_line], outliers.reason[~is_line])
    return replace(survey, points=survey.points.joined(outliers.samples[is_line])), others


def screen_labels(survey: Survey, has_cliffs: bool, progress: Progress) -> tuple[Survey, Outliers]:
    """The survey without the contours whose labels do not fit between their neighbours, and their vertices."""
    is_level = survey.lines.level()
    contours = survey.lines[is_level]
    if not contours.vertices:
        return survey, Outliers.none(survey)

    found = wrong_labels(contours, Survey.of_lines(contours).line_spacing(), has_cliffs)
    expected = np.full(len(is_level), np.nan)
    starts = contours.starts()
    ends = contours.ends()
    for count, wrong in enumerate(found):
        own = slice(starts[wrong.part], ends[wrong.part] + 1)
        expected[np.flatnonzero(is_level)[own]] = wrong.likely
        if count < _MOST_CONTOURS_NAMED:
            progress.warn(_wrong_label_in_words(wrong, contours.numbered().vertices[own], progress))
    if len(found) > _MOST_CONTOURS_NAMED:
        progress.warn(f"In all, {len(found):,} mislabelled contours were left out. OUTLIERS lists them.")
    if not found:
        return survey, Outliers.none(survey)

    is_wrong = ~np.isnan(expected)
    outliers = Outliers(survey.lines.vertices[is_wrong], expected[is_wrong], np.full(is_wrong.sum(), LABEL, object))
    return survey.without(np.append(np.zeros(len(survey.points), bool), is_wrong)), outliers


def _wrong_label_in_words(wrong: WrongLabel, vertices: Samples, progress: Progress) -> str:
    middle = vertices[len(vertices) // 2 :]
    name = progress.name_of_feature(int(features_of(middle)[0])) or f"line {np.asarray(middle.line)[0]}"
    levels = " and ".join(f"{level:.8g}" for level in wrong.beside)
    place = f"between contours at {levels}" if len(wrong.beside) == 2 else f"next to a contour at {levels}"
    return (
        f"A contour ({name}) is labelled {middle.value[0]:.8g}, but lies {place}. It was left out; "
        f"{wrong.likely:.8g} would fit. It passes x {middle.x[0]:.8g}, y {middle.y[0]:.8g}."
    )


def _are_codes(value: Floats, progress: Progress) -> Flags:
    is_code, _ = no_data_codes(value)
    if is_code.any():
        codes = ", ".join(f"{code:g}" for code in np.unique(value[is_code])[:_MOST_CODES_NAMED])
        progress.warn(
            f"The layer holds {codes} in {counted(is_code.sum(), 'sample')}, far from its other values. "
            "That is taken to mean 'no data', and they are left out. If they are real, turn off REJECT_OUTLIERS."
        )
    return is_code


def _are_negative_amounts(value: Floats, is_sure: Flags, progress: Progress) -> Flags:
    """The few negative values among others that rest on 0, as those of dry gauges do."""
    is_negative = (value < 0) & ~is_sure
    if not is_negative.any() or not (value > 0).any():
        return np.zeros(len(value), bool)
    _, counts = np.unique(value[value > 0], return_counts=True)
    negatives = np.count_nonzero(is_negative)
    zeros = np.count_nonzero((value == 0) & ~is_sure)
    # A shore of zeros with a few soundings below it is no such thing, so the positive values must be the rule too.
    if (
        zeros < max(_FEWEST_ZEROS, _TIMES_AS_MANY * max(counts.max(), negatives))
        or counts.sum() < _FEWEST_ZEROS * negatives
    ):
        return np.zeros(len(value), bool)
    progress.warn(
        f"The values rest on 0 as amounts do, so those below it are left out: {negatives:,}, down to {value.min():g}. "
        "If they are real, turn off REJECT_OUTLIERS."
    )
    return is_negative


def _judged(
    samples: Samples, is_drawn_level: Flags, drift: Drift | None, progress: Progress
) -> tuple[np.ndarray, Floats]:
    """For each sample, the reason to leave it out or an empty one, and the value that was expected there.

    A drawn contour or shore is no blunder. It can explain a value beside it, but the ground may be too steep for it to
    refute one. So a blunder must be one both with such lines and without them.
    """
    reason, expected = _blunders(samples, drift, progress)
    reason[is_drawn_level] = ""
    if is_drawn_level.any() and (reason != "").any():
        without_them, _ = _blunders(samples[~is_drawn_level], drift, progress)
        reason[np.flatnonzero(~is_drawn_level)[without_them == ""]] = ""
    return reason, expected


def _blunders(samples: Samples, drift: Drift | None, progress: Progress) -> tuple[np.ndarray, Floats]:
    reason = np.full(len(samples), "", object)
    expected = np.full(len(samples), np.nan)
    if len(samples) < _FEWEST or not np.ptp(samples.value):
        return reason, expected
    layout = Layout.of(samples)
    if layout.kind == "contours":
        return reason, expected

    if layout.unit == "lines":
        is_bad, expected = bad_stretches(layout, progress)
        reason[is_bad] = LINE
        reason[is_bad & np.isin(layout.group, layout.group[~is_bad])] = STRETCH
        reason[ramps(layout)] = RAMP
    rest = np.flatnonzero(reason == "")
    of_rest = replace(layout, samples=samples[rest], places=layout.places[rest], group=layout.group[rest])
    is_spike, expected[rest] = Spikes(of_rest, drift, progress).find()
    reason[rest[is_spike]] = SINGLE
    return reason, expected


def _report(reason: np.ndarray, samples: Samples, progress: Progress) -> None:
    if RAMP in reason:
        progress.warn(
            f"The passes read low at their ends, as a yield monitor does while its flow changes. Those "
            f"{np.count_nonzero(reason == RAMP):,} samples are left out. If they are real, turn off REJECT_OUTLIERS."
        )
    on_whole_lines = "along whole lines"
    if samples.line is not None:
        lines = len(np.unique(samples.line[reason == LINE]))
        on_whole_lines = "along one whole line" if lines == 1 else f"along {lines:,} whole lines"
    where = {SINGLE: "at single points", LINE: on_whole_lines, STRETCH: "on stretches of line"}
    counts = [f"{np.count_nonzero(reason == kind):,} {words}" for kind, words in where.items() if kind in reason]
    if counts:
        progress.warn(f"Values that disagree sharply with their neighbours are left out: {' and '.join(counts)}.")
