"""Robust planes through each sample's neighbours, which pick out the suspects quickly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...data.proximity import nearest
from ...data.samples import Samples
from ...runtime.arrays import TINY, Floats, Integers
from ...runtime.progress import Progress
from ...runtime.threads import with_large_stack
from ...solvers.radial.charts import Chart

# Two rings of neighbours: enough to outvote a bad one or two.
NEIGHBOURS = 12
_REWEIGHTINGS = 3
# On the level and on the two slopes. It keeps a plane through one track level across it.
_RIDGE = (1e-9, 1e-2, 1e-2)
# Ratios are cut off here, so that their squares stay finite.
_LARGEST_RATIO = 1e6
# The scatter counts as at least these shares of the values' range, without its outer 2% and with them. Data that
# are smoother than that are made up, and any kink in them would look like a blunder.
_LEAST_OF_USUAL_RANGE = 0.004
_LEAST_OF_RANGE = 1e-3
# The usual miss is measured at about so many samples.
_PROBES = 5000


class Planes(NamedTuple):
    """For each of n places: the `expected` value, the neighbours' `misses` (n, k), and the plane's `leverage` there."""

    expected: Floats
    misses: Floats
    leverage: Floats

    @property
    def scatter(self) -> Floats:
        """The range of the misses without the two extremes, which is about two standard deviations."""
        ordered = np.sort(self.misses, axis=1)
        return ordered[:, -2] - ordered[:, 1]


def planes_through(places: Floats, near: Floats, values: Floats) -> Planes:
    """For `places` (n, 2), whose neighbours lie at `near` (n, k, 2) and have these `values` (n, k)."""
    middle = near.mean(axis=1)
    offsets = near - middle[:, None]
    radius = np.maximum(np.sqrt((offsets**2).sum(axis=2).mean(axis=1)), TINY)[:, None]
    design = np.concatenate([np.ones((*values.shape, 1)), offsets / radius[..., None]], axis=2)
    own = np.column_stack([np.ones(len(places)), (places - middle) / radius]).clip(-_LARGEST_RATIO, _LARGEST_RATIO)
    level = np.median(values, axis=1)
    heights = values - level[:, None]

    weight = np.ones(values.shape)
    for _ in range(_REWEIGHTINGS):
        weighted = (design * weight[..., None]).transpose(0, 2, 1)
        inverse = _inverses(weighted @ design + np.diag(_RIDGE))
        plane = inverse @ (weighted @ heights[..., None])
        misses = heights - (design @ plane)[..., 0]
        # Cauchy's weights: a miss of twice the median one counts half.
        usual = 2 * np.median(np.abs(misses), axis=1, keepdims=True) + TINY**0.25
        weight = 1 / (1 + (misses / usual).clip(-_LARGEST_RATIO, _LARGEST_RATIO) ** 2)

    expected = level + np.einsum("ni,ni->n", own, plane[..., 0])
    return Planes(expected, misses, np.einsum("ni,nij,nj->n", own, inverse, own))


def _inverses(matrices: Floats) -> Floats:
    """Of symmetric matrices (n, 3, 3), by their cofactors. LAPACK would be called once for each, ten times slower."""
    first, second, third = matrices.transpose(1, 0, 2)
    cofactors = np.stack([np.cross(second, third), np.cross(third, first), np.cross(first, second)], axis=1)
    return cofactors / np.einsum("ni,ni->n", first, cofactors[:, 0])[:, None, None]


def neighbours_of(tree: cKDTree, rows: Integers, count: int = NEIGHBOURS) -> Integers:
    """Shape (rows, count): the nearest others of these points of the tree, nearest first."""
    _, near = nearest(tree, tree.data[rows], min(count + 1, tree.n))
    # Among repeated positions a point need not be its own nearest.
    others_first = np.argsort(near == rows[:, None], axis=1, kind="stable")
    return np.take_along_axis(near, others_first[:, :-1], axis=1)


def surprise(value: Floats, expected: Floats, scatter: Floats, leverage: Floats) -> Floats:
    """Each value's miss, in its neighbours' scatters or in the usual one if that is larger."""
    usual_range = float(np.ptp(np.percentile(value, [2, 98])))
    usual = max(float(np.median(scatter)), _LEAST_OF_USUAL_RANGE * usual_range, _LEAST_OF_RANGE * float(np.ptp(value)))
    return np.abs(value - expected) / (np.maximum(scatter, usual or 1.0) * np.sqrt(1 + leverage))


@with_large_stack
def usual_miss(samples: Samples, progress: Progress) -> float:
    """The median distance of a value from the plane through its neighbours, or 0 if they are too few for one."""
    if len(samples) < 4:
        return 0.0
    places = Chart.flat(samples, progress.muted()).place(samples.x, samples.y)[:, :2]
    probes = np.arange(0, len(samples), len(samples) // _PROBES + 1)
    near = neighbours_of(cKDTree(places, balanced_tree=False), probes)
    planes = planes_through(places[probes], places[near], samples.value[near])
    return float(np.median(np.abs(samples.value[probes] - planes.expected)))
