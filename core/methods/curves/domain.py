"""A mesh of only the elements in and near a mask, which is the paper's Ω_h."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ...data.grid import Grid
from ...data.polygons import Polygons
from ...runtime.arrays import Flags, Floats
from ...runtime.progress import Progress
from ...runtime.threads import interruptibly
from .elements import Axis
from .equations import Terms
from .fidelity import Fidelity
from .mesh import Mesh

# Beyond so many unknowns, or this share of the rectangle, multigrid on the whole rectangle is the quicker.
_MOST_UNKNOWNS = 250_000
_MOST_SHARE = 0.6


def elements_near(mask: Polygons, mesh: Mesh, reach: int, order: int) -> Flags | None:
    """Those within `reach` elements of the mask, for a mesh on the map. None if the whole rectangle should be used."""
    cells = Grid(mesh.west, mesh.north, mesh.width, mesh.height, mesh.across.elements, mesh.down.elements)
    is_inside = mask.covers(cells)
    outline = mask.rings.sampled(min(mesh.width, mesh.height) / 2)
    is_inside.ravel()[cells.cell_of(outline.x, outline.y)[cells.contains(outline.x, outline.y)]] = True
    is_near = ndimage.distance_transform_edt(~is_inside) <= reach + 0.5
    is_few = is_near.sum() * mesh.down.unknowns**2 <= _MOST_UNKNOWNS and is_near.mean() <= _MOST_SHARE
    # A higher order also charges for the jumps between elements, which only the rectangle's equations hold.
    return is_near if is_few and is_inside.any() and order <= mesh.down.unknowns else None


def solve_on(active: Flags, mesh: Mesh, fidelity: Fidelity, terms: Terms, progress: Progress) -> Floats:
    """The unknowns of the `active` elements, by a sparse factorisation. The others are 0."""
    count = mesh.down.unknowns
    elements = np.flatnonzero(active)
    one = Axis(np.arange(2.0), count)
    plain = sum(
        factor * np.kron(one.energy(down).toarray(), one.energy(across).toarray()) for factor, down, across in terms
    )
    row, column = np.divmod(elements[:, None, None], mesh.across.elements)
    own = np.arange(2 * count)
    used, place = np.unique((count * row + own[:, None]) * mesh.across.size + count * column + own, return_inverse=True)
    place = place.reshape(len(elements), -1)
    matrices = np.tile(plain, (len(elements), 1, 1))
    has_data = active.ravel()[fidelity.elements]
    fitted = np.searchsorted(elements, fidelity.elements[has_data])
    matrices[fitted] += fidelity.matrices[has_data]
    entries = np.repeat(place, place.shape[1], axis=1).ravel(), np.tile(place, place.shape[1]).ravel()
    # A faint pull to the trend holds any piece of the mask that has no data.
    matrix = sparse.csc_matrix((matrices.ravel(), entries)) + 1e-13 * np.trace(plain) * sparse.identity(
        len(used), format="csc"
    )
    factors = interruptibly(
        partial(splu, matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}), progress
    )
    unknowns = np.zeros((mesh.down.size, mesh.across.size))
    unknowns.ravel()[used] = factors.solve(
        np.bincount(place[fitted].ravel(), fidelity.loads[has_data].ravel(), len(used))
    )
    return unknowns
