"""The misfit integrated along the lines (eq. 10 and 11), as a small matrix and load for each element.

Segments are cut at the elements' edges and integrated by Gauss's rule, which is then exact. So vertices that add no
shape change nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...data.lines import Lines, cut_at_whole_numbers
from ...data.samples import Samples
from ...runtime import sparse
from ...runtime.arrays import Floats, Integers
from ...runtime.blas import side_by_side
from ...runtime.progress import Progress
from .elements import Axis, gauss_rule
from .mesh import Mesh

# The elements' matrices are made in batches of about so many entries, which bounds the memory that each thread takes.
_NUMBERS_A_BATCH = 2_000_000
# Takes x, y, values and standard errors; returns the values to fit and their weights.
Prepare = Callable[[Floats, Floats, Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Fidelity:
    """The misfit's part of the equations, for the `elements` that hold data, by rising flat index.

    `matrices` has the shape (elements, size, size), and `loads` (elements, size). An element's unknowns are ordered
    by those down, then across.
    """

    elements: Integers
    matrices: Floats
    loads: Floats

    @classmethod
    def total(cls, parts: Sequence[Fidelity]) -> Fidelity:
        """The sum of one or more parts. Their elements may repeat, and be in any order."""
        parts = [part._merged() for part in parts if len(part.elements)] or parts[:1]
        if len(parts) == 1:
            return parts[0]

        elements = np.unique(np.concatenate([part.elements for part in parts]))
        size = parts[0].loads.shape[1]
        matrices = np.zeros((len(elements), size, size))
        loads = np.zeros((len(elements), size))
        for part in parts:
            own = np.searchsorted(elements, part.elements)
            matrices[own] += part.matrices
            loads[own] += part.loads
        return cls(elements, matrices, loads)

    def _merged(self) -> Fidelity:
        """The same sums, with each element once and in rising order."""
        if (np.diff(self.elements) > 0).all():
            return self
        elements, place = np.unique(self.elements, return_inverse=True)
        size = self.loads.shape[1]
        summing = sparse.Csr((np.ones(len(place)), (place, np.arange(len(place)))))
        matrices = summing @ self.matrices.reshape(-1, size * size)
        return Fidelity(elements, matrices.reshape(-1, size, size), summing @ self.loads)

    @classmethod
    def at_nodes(cls, mesh: Mesh, x: Floats, y: Floats, value: Floats, weight: Floats, progress: Progress) -> Fidelity:
        """The weighted misfit at some quadrature nodes.

        The arrays have the shape (groups, nodes), and all the nodes of a group must lie in one element.
        """
        v, u = mesh.place(x, y)
        j = mesh.down.element_at(v.mean(axis=1))
        i = mesh.across.element_at(u.mean(axis=1))
        element = j * mesh.across.elements + i
        size = 4 * mesh.down.unknowns**2

        def summed(rows: Integers) -> Fidelity:
            progress.check()
            down = mesh.down.shapes(j[rows, None], v[rows])
            across = mesh.across.shapes(i[rows, None], u[rows])
            shapes = (down[..., None] * across[..., None, :]).reshape(len(rows), x.shape[1], size)
            weighted = (shapes * weight[rows, :, None]).transpose(0, 2, 1)
            matrices = weighted @ shapes
            loads = np.einsum("nkq,nq->nk", weighted, value[rows])
            return cls.total([cls(element[rows], matrices, loads)])

        return _in_batches(summed, np.argsort(element, kind="stable"), size)

    @classmethod
    def of(
        cls, mesh: Mesh, lines: Lines, points: Samples, point_length: float, prepare: Prepare, progress: Progress
    ) -> Fidelity:
        """The misfit along the `lines` and at the `points`, to the values and with the weights that `prepare` gives.

        A point counts as much as `point_length` of line, in elements.
        """
        on_lines = cls._along_lines(mesh, lines, prepare, progress)

        x = points.x[:, None]
        y = points.y[:, None]
        value, weight = prepare(x, y, points.value[:, None], _errors(points)[:, None])
        at_points = cls.at_nodes(mesh, x, y, value, point_length * weight, progress)
        return cls.total([on_lines, at_points])

    @classmethod
    def _along_lines(cls, mesh: Mesh, lines: Lines, prepare: Prepare, progress: Progress) -> Fidelity:
        vertices = lines.vertices
        v, u = mesh.place(vertices.x, vertices.y)
        segments = np.flatnonzero(np.diff(lines.part) == 0)
        segment, start, stop = cut_at_whole_numbers([v, u], segments)
        piece_length = np.hypot(np.diff(v), np.diff(u))[segment] * (stop - start)

        # Along a slanting line the squared surface has the degree 8·unknowns − 4, for which this rule is exact.
        nodes, node_weights = gauss_rule(4 * mesh.down.unknowns - 1)
        along = start[:, None] + (stop - start)[:, None] * nodes

        def interpolated(at_vertices: Floats) -> Floats:
            return at_vertices[segment, None] + along * np.diff(at_vertices)[segment, None]

        x = interpolated(vertices.x)
        y = interpolated(vertices.y)
        value, weight = prepare(x, y, interpolated(vertices.value), interpolated(_errors(vertices)))
        weight = weight * np.outer(piece_length, node_weights)
        return cls.at_nodes(mesh, x, y, value, weight, progress)

    def coarsened(self, down: tuple[Axis, Axis], across: tuple[Axis, Axis]) -> Fidelity:
        """The same matrices on a coarser mesh, with loads of 0. Each pair is an axis and the coarser one."""
        fine_down, coarse_down = down
        fine_across, coarse_across = across
        parent_j, along_j = fine_down.interpolation_from(coarse_down)
        parent_i, along_i = fine_across.interpolation_from(coarse_across)
        size = along_j.shape[2] ** 2

        def summed(rows: Integers) -> Fidelity:
            j, i = np.divmod(self.elements[rows], fine_across.elements)
            parents = parent_j[j] * coarse_across.elements + parent_i[i]
            maps = along_j[j, :, None, :, None] * along_i[i, None, :, None, :]
            maps = maps.reshape(len(j), self.loads.shape[1], size)
            matrices = maps.transpose(0, 2, 1) @ self.matrices[rows] @ maps
            return Fidelity(parents, matrices, np.zeros((len(j), size)))._merged()

        return _in_batches(summed, np.arange(len(self.elements)), size)


def _in_batches(summed: Callable[[Integers], Fidelity], rows: Integers, size: int) -> Fidelity:
    """The total of `summed` over batches of the `rows`, on all threads. Each row makes a matrix of this `size`."""
    batches = np.array_split(rows, len(rows) * size**2 // _NUMBERS_A_BATCH + 1)
    return Fidelity.total(side_by_side([partial(summed, batch) for batch in batches]))


def _errors(samples: Samples) -> Floats:
    """The samples' standard errors, or 1 for each if they have none."""
    return np.ones(len(samples)) if samples.sigma is None else samples.sigma
