"""A mesh of only the elements in and near a mask, which is the paper's Ω_h."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import splu

from ...data.grid import Grid
from ...data.polygons import Polygons
from ...runtime import sparse
from ...runtime.arrays import Flags, Floats, Integers
from ...runtime.progress import Progress
from ...runtime.threads import interruptibly
from .elements import Axis
from .equations import Terms
from .fidelity import Fidelity
from .mesh import Mesh

# Beyond so many unknowns, or this share of the rectangle, multigrid on the whole rectangle is the quicker.
_MOST_UNKNOWNS = 250_000
_MOST_SHARE = 0.6
# A faint pull to the trend holds any piece of the mask that has no data. It is this share of an element's trace.
_FAINT_PULL = 1e-13


def elements_near(mask: Polygons, mesh: Mesh, reach: int, order: int) -> Flags | None:
    """Which elements of a mesh on the map are within `reach` elements of the mask, shape (rows, columns).

    It is None if the whole rectangle should be used.
    """
    cells = Grid(mesh.west, mesh.north, mesh.width, mesh.height, mesh.across.elements, mesh.down.elements)
    is_inside = mask.covers(cells)
    # A narrow part of the mask may cover no element's centre.
    outline = mask.rings.sampled(min(mesh.width, mesh.height) / 2)
    is_on_mesh = cells.contains(outline.x, outline.y)
    is_inside.ravel()[cells.cell_of(outline.x, outline.y)[is_on_mesh]] = True

    is_near = ndimage.distance_transform_edt(~is_inside) <= reach + 0.5
    is_few = is_near.sum() * mesh.down.unknowns**2 <= _MOST_UNKNOWNS and is_near.mean() <= _MOST_SHARE
    # A higher order also charges for the jumps between elements, which only the rectangle's equations hold.
    has_jumps = order > mesh.down.unknowns
    if has_jumps or not is_few or not is_inside.any():
        return None
    return is_near


def solve_on(active: Flags, mesh: Mesh, fidelity: Fidelity, terms: Terms, progress: Progress) -> Floats:
    """The mesh's matrix of unknowns, by a sparse factorisation over the `active` elements. The others' are 0."""
    elements = np.flatnonzero(active)
    used, place = _number_unknowns(elements, mesh)
    has_data = active.ravel()[fidelity.elements]
    fitted = np.searchsorted(elements, fidelity.elements[has_data])

    plain = _element_energy(mesh.down.unknowns, terms)
    matrices = np.tile(plain, (len(elements), 1, 1))
    matrices[fitted] += fidelity.matrices[has_data]
    rows = np.repeat(place, place.shape[1], axis=1).ravel()
    columns = np.tile(place, place.shape[1]).ravel()
    pull = _FAINT_PULL * np.trace(plain) * sparse.identity(len(used), format="csc")
    matrix = sparse.Csc((matrices.ravel(), (rows, columns))) + pull

    factorise = partial(splu, matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    factors = interruptibly(factorise, progress)
    load = np.bincount(place[fitted].ravel(), fidelity.loads[has_data].ravel(), len(used))
    unknowns = np.zeros((mesh.down.size, mesh.across.size))
    unknowns.ravel()[used] = factors.solve(load)
    return unknowns


def _number_unknowns(elements: Integers, mesh: Mesh) -> tuple[Integers, Integers]:
    """The flat indices of the unknowns that these elements use, and for each element where its own come among them."""
    count = mesh.down.unknowns
    row, column = np.divmod(elements[:, None, None], mesh.across.elements)
    own = np.arange(2 * count)
    flat = (count * row + own[:, None]) * mesh.across.size + count * column + own
    used, place = np.unique(flat, return_inverse=True)
    return used, place.reshape(len(elements), -1)


def _element_energy(unknowns: int, terms: Terms) -> Floats:
    """The matrix of the energy of one element, with so many `unknowns` at each end of each axis."""
    side = Axis(np.arange(2.0), unknowns)
    energy = np.zeros((side.size**2, side.size**2))
    for factor, down, across in terms:
        energy += factor * np.kron(side.energy(down).toarray(), side.energy(across).toarray())
    return energy
