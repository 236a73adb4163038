"""Finding bad values, and bad tracks or stretches of them: those that miss their neighbours' plane by far."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..data.proximity import nearest
from ..data.samples import Samples
from ..data.screening import no_data_codes
from ..data.survey import Survey
from ..runtime.arrays import Flags, Floats, Integers
from ..runtime.progress import Progress
from ..runtime.threads import with_large_stack
from ..solvers.radial.charts import Chart
from .folds import Layout

_NEIGHBOURS = 12
# In ranges of the neighbours' scatter, each of which is about two standard deviations.
_BAD_POINT = 5.0
_BAD_LINE = 3.0
# In the steps between the samples nearby.
_SUDDEN = 10
# In spacings of the lines.
_SAME_PLACE = 0.005
_FEWEST = 25
_BATCH = 50_000


@dataclass(frozen=True)
class Outliers:
    """The `samples` that were left out, the value `expected` from their neighbours or NaN, and the `reason`."""

    samples: Samples
    expected: Floats
    reason: np.ndarray

    @classmethod
    def none(cls, survey: Survey) -> Outliers:
        return cls(survey.points[:0], np.zeros(0), np.zeros(0, object))


@with_large_stack
def screen(survey: Survey, progress: Progress) -> tuple[Survey, Outliers]:
    """The survey without its no-data codes and its outliers, and those. Contours are left as they are."""
    everything = survey.points.joined(survey.lines.vertices)
    is_code = no_data_codes(everything.value)[0]
    if is_code.any():
        codes = ", ".join(f"{code:g}" for code in np.unique(everything.value[is_code])[:4])
        progress.warn(
            f"The layer holds {codes} in {is_code.sum():,} samples, far from its other values. That is taken to mean "
            "'no data', and they are left out. If they are real, turn off REJECT_OUTLIERS."
        )
    survey = survey.without(is_code)
    samples = everything[~is_code]
    if survey.stored:
        progress.info("Points that are kept on disk are screened only for codes that mean 'no data'.")
        found = np.unique(everything.value[is_code])
        survey = survey.mapped(lambda samples: samples[~np.isin(samples.value, found)])
    expected, on_bad_line, is_spike = np.full(len(samples), np.nan), *np.zeros((2, len(samples)), bool)
    layout = Layout.of(samples) if len(samples) >= _FEWEST and not survey.stored and np.ptp(samples.value) > 0 else None
    if layout is not None and layout.kind != "contours":
        if layout.unit == "lines":
            rows, original = np.unique(_originals(layout), return_inverse=True)
            distinct = replace(layout, samples=samples[rows], places=layout.places[rows], group=layout.group[rows])
            verdicts = _bad_lines(replace(distinct, group=_stretches(distinct)), progress)
            on_bad_line, expected = (each[original] for each in verdicts)
        rest = ~on_bad_line
        is_spike[rest], expected[rest] = _spikes(layout.places[rest, :2], samples.value[rest], progress)
        is_spike[len(survey.points) :] &= ~survey.lines.level()
    bad = on_bad_line | is_spike
    group = layout.group if layout else np.zeros(len(samples), np.int64)
    on_stretch = on_bad_line & np.isin(group, group[~on_bad_line])
    if bad.any():
        whole = on_bad_line & ~on_stretch
        lines = len(np.unique(group[whole]))
        places = {
            "at single points": is_spike,
            "along one whole line" if lines == 1 else f"along {lines:,} whole lines": whole,
            "on stretches of line": on_stretch,
        }
        counts = " and ".join(f"{np.count_nonzero(at):,} {words}" for words, at in places.items() if at.any())
        progress.warn(f"Values that disagree sharply with their neighbours are left out: {counts}.")
    kind = np.select([on_stretch, on_bad_line], ["stretch of a line", "whole line"], "single value")
    reason = ["no-data code"] * int(is_code.sum()) + kind[bad].tolist()
    expected = np.append(np.full(is_code.sum(), np.nan), expected[bad])
    return survey.without(bad), Outliers(everything[is_code].joined(samples[bad]), expected, np.array(reason, object))


@with_large_stack
def usual_miss(samples: Samples, progress: Progress) -> float:
    """The median distance of a value from the plane through its neighbours."""
    if len(samples) < 4:
        return 0.0
    places = Chart.flat(samples, progress.muted()).place(samples.x, samples.y)[:, :2]
    some = np.arange(0, len(samples), len(samples) // 5000 + 1)
    near = nearest(cKDTree(places, balanced_tree=False), places[some], min(_NEIGHBOURS + 1, len(samples)))[1][:, 1:]
    return float(
        np.median(np.abs(samples.value[some] - _from_neighbours(places[some], places[near], samples.value[near])[0]))
    )


def _spikes(places: Floats, value: Floats, progress: Progress) -> tuple[Flags, Floats]:
    """Which values miss their neighbours' plane by far, and that plane's value at each."""
    tree = cKDTree(places, balanced_tree=False)

    def planes(values: Floats, chosen: Integers) -> Floats:
        parts = []
        for rows in np.array_split(chosen, len(chosen) // _BATCH + 1):
            progress.check()
            near = nearest(tree, places[rows], min(_NEIGHBOURS + 1, tree.n))[1]
            # Among repeated positions a point need not be its own nearest.
            near = np.take_along_axis(near, np.argsort(near == rows[:, None], axis=1, kind="stable")[:, :-1], axis=1)
            parts.append(_from_neighbours(places[rows], places[near], values[near]))
        return np.hstack(parts)

    expected, scatter, leverage = planes(value, np.arange(len(value)))
    # A value that is ordinary elsewhere in the survey may well be real, so it needs twice the evidence.
    low, high = np.percentile(value, [1, 99])
    needed = _BAD_POINT * np.where((value < low) | (value > high), 1, 2)
    is_spike = _surprise(value, expected, scatter, leverage) > needed
    if is_spike.any() and value.min() >= 0 and value.max() > 0:
        # Amounts such as ore grades and rainfall vary by factors, so a blunder must stand out in the logarithm too.
        logarithm = np.log(value + value[value > 0].min() / 2 * (value.min() == 0))
        spikes = np.flatnonzero(is_spike)
        rows = np.append(spikes, np.arange(0, len(value), len(value) // 2000 + 1))
        fitted, scatter, leverage = planes(logarithm, rows)
        # Where many are dry or below a detection limit, their lack of scatter says nothing of the others'.
        scatter = np.maximum(scatter, 2.0 * (np.mean(value == value.min()) > 0.2))
        is_spike[spikes] = _surprise(logarithm[rows], fitted, scatter, leverage)[: len(spikes)] > _BAD_POINT
    return is_spike, expected


def _originals(layout: Layout) -> Integers:
    """Each sample's row, or that of the one that it copies. A track that was filed twice would vouch for itself."""
    order = np.lexsort((*layout.places.T[:2], layout.samples.value))
    is_copy = (np.diff(layout.samples.value[order]) == 0) & (np.diff(layout.group[order]) != 0)
    is_copy &= np.abs(np.diff(layout.places[order], axis=0)).max(axis=1) <= _SAME_PLACE * layout.spacing
    is_first = np.append(True, ~is_copy)
    original = np.empty(len(order), np.int64)
    original[order] = np.minimum.reduceat(order, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    return original


def _stretches(layout: Layout) -> Integers:
    """Numbers for the parts of each line between sudden steps. A fault starts with one; real relief does not."""
    rows = np.argsort(layout.group, kind="stable")
    value = layout.samples.value[rows]
    is_new = np.diff(layout.group[rows]) != 0
    # A median of three takes out lone spikes, which are judged later.
    rise = np.abs(np.diff(ndimage.median_filter(value, 3, mode="nearest"))) * ~is_new
    usual = np.maximum(ndimage.percentile_filter(rise, 70, 13), 0.002 * np.ptp(np.percentile(value, [2, 98])))
    number = np.empty(len(rows), np.int64)
    number[rows] = np.append(0, np.cumsum(is_new | (rise > _SUDDEN * usual)))
    return number


def _bad_lines(layout: Layout, progress: Progress) -> tuple[Flags, Floats]:
    """A bad line throws doubt on its neighbours too, so the worst is taken out and the rest are judged again."""
    sites, line = layout.thinned(layout.spacing / 2)
    places = sites.points[:, :2]
    is_bad = np.zeros(len(sites), bool)
    names, counts = np.unique(line, return_counts=True)
    ranks = range(1, min(4 * _NEIGHBOURS, len(sites)) + 1)
    _, candidates = nearest(cKDTree(places), places, ranks)
    expected = np.full(len(sites), np.nan)
    (fitted, scatter, leverage) = np.zeros((3, len(sites)))
    stale = np.ones(len(sites), bool)
    for _ in range(len(names) // 4):
        progress.check()
        barred = (line[candidates[stale]] == line[stale, None]) | is_bad[candidates[stale]]
        near: Integers = np.take_along_axis(
            candidates[stale], np.argsort(barred, axis=1, kind="stable")[:, :_NEIGHBOURS], axis=1
        )
        fitted[stale], scatter[stale], leverage[stale] = _from_neighbours(
            places[stale], places[near], sites.value[near]
        )
        surprises = _surprise(sites.value, fitted, scatter, leverage) * ~is_bad
        scores = np.where(counts > 3, ndimage.median(surprises, line, names), 0.0)
        if scores.max() <= max(_BAD_LINE, 4 * np.median(scores[counts > 3]) if (counts > 3).any() else 0):
            break
        worst = line == names[scores.argmax()]
        is_bad, expected[worst], stale = is_bad | worst, fitted[worst], worst[candidates].any(axis=1)
    flagged = np.isin(layout.group, line[is_bad])
    result = np.full(len(layout.group), np.nan)
    if flagged.any():
        result[flagged] = expected[is_bad][cKDTree(places[is_bad]).query(layout.places[flagged, :2])[1]]
    return flagged, result


def _from_neighbours(places: Floats, near: Floats, values: Floats) -> Floats:
    """Three rows: the value of the neighbours' plane at each place, their scatter about it, and its leverage there."""
    middle = near.mean(axis=1)
    offsets = near - middle[:, None]
    weight = np.ones(values.shape)
    radius = np.maximum(np.sqrt((offsets**2).sum(axis=2).mean(axis=1)), 1e-300)[:, None]
    design = np.concatenate([np.ones((*values.shape, 1)), offsets / radius[..., None]], axis=2)
    own = np.column_stack([np.ones(len(places)), (places - middle) / radius]).clip(-1e6, 1e6)
    level = np.median(values, axis=1)
    for _ in range(3):
        weighted = (design * weight[..., None]).transpose(0, 2, 1)
        # The ridge keeps a plane through one track level across it.
        inverse = np.linalg.inv(weighted @ design + np.diag([1e-9, 1e-2, 1e-2]))
        plane = inverse @ (weighted @ (values - level[:, None])[..., None])
        left = values - level[:, None] - (design @ plane)[..., 0]
        weight = 1 / (1 + (left / (2 * np.median(np.abs(left), axis=1, keepdims=True) + 1e-100)).clip(-1e9, 1e9) ** 2)
    left.sort(axis=1)
    leverage = np.einsum("ni,nij,nj->n", own, inverse, own)
    return np.array([level + np.einsum("ni,ni->n", own, plane[..., 0]), left[:, -2] - left[:, 1], leverage])


def _surprise(value: Floats, expected: Floats, scatter: Floats, leverage: Floats) -> Floats:
    usual = max(
        float(np.median(scatter)), 0.004 * float(np.ptp(np.percentile(value, [2, 98]))), 1e-3 * float(np.ptp(value))
    )
    return np.abs(value - expected) / (np.maximum(scatter, usual or 1.0) * np.sqrt(1 + leverage))
