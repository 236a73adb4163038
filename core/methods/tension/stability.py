"""The least change to a plate that gives its equations a single solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.samples import Samples
from ...model.plane import Plane
from ...runtime.progress import Progress
from .plate import Plate
from .regions import Regions

# With interior tension and none at the boundary, the paper's equations leave the corners undetermined.
# The boundary gets at least the first of these shares of the tension that can be solved.
_BOUNDARY_SHARES = (1e-6, 1e-3, 1e-1)
# Coarse grids do not see a hinge, so the solver may stall where the tension is weaker still than that.
_TENSIONS_FOR_HINGES = (0.003, 0.03)
# A sliver between barriers can hinge freely. This share of the tension that is felt across the whole grid stops that.
_SHARE_FOR_SLIVERS = 0.01
# The data hold a twist if a plane leaves more than this share of it.
_LEAST_TWIST = 0.01


def stable_plate(asked: Plate, data: Samples, regions: Regions, progress: Progress) -> Plate:
    """The plate that was `asked` for, with just enough tension added, and with free edges if barriers need them."""
    free_edges = asked.free_edges
    if not free_edges and regions.need_free_edges():
        progress.info("The barriers reach the grid's edge or divide it, so its edges are free, as theirs are.")
        free_edges = True

    # Untensioned, the plate can tilt at no cost, and with the paper's edges also twist, unless the data hold it.
    # Tension is felt over its inverse square root in cells, and boundary tension over its inverse.
    least = 1 / max(regions.grid.shape)
    tension = asked.tension
    if free_edges and not regions.are_determined:
        tension = max(tension, least**2)
    if regions.cuts:
        tension = max(tension, _SHARE_FOR_SLIVERS * least**2)

    boundary = max(asked.boundary_tension, _BOUNDARY_SHARES[0] * tension)
    if not free_edges and boundary < least and not (regions.are_determined and _holds_the_twist(data)):
        progress.info(
            f"The data cannot hold edges with so little tension, so the boundary tension is raised to {least:.2g}."
        )
        boundary = least
    return replace(asked, tension=tension, boundary_tension=boundary, free_edges=free_edges)


def firmer_plates(plate: Plate, has_hinges: bool) -> list[tuple[Plate, str]]:
    """The plates to try in turn if this one cannot be solved, each with what to tell the user."""
    if has_hinges:
        return [
            (
                replace(plate, tension=tension, boundary_tension=tension),
                f"With so little tension the plate swings about its break lines, so it is raised to {tension:g}.",
            )
            for tension in _TENSIONS_FOR_HINGES
            if tension > plate.tension
        ]
    if plate.free_edges:
        return []
    return [
        (
            replace(plate, boundary_tension=tension),
            "With so little boundary tension the data do not determine the corners, so it is raised to "
            f"{tension:.2g}. For edges with no pull at all, choose free edges.",
        )
        for tension in (share * plate.tension for share in _BOUNDARY_SHARES)
        if tension > plate.boundary_tension
    ]


def _holds_the_twist(data: Samples) -> bool:
    """Whether the saddle x·y differs from every plane at the data. It does not at three points, or on a cross."""
    twist = (data.x - data.x.mean()) * (data.y - data.y.mean())
    unexplained = twist - Plane.fit(data.x, data.y, twist, np.zeros(2)).at(data.x, data.y)
    return bool(unexplained.std() > _LEAST_TWIST * data.x.std() * data.y.std())
