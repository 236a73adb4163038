"""The misfit integrated along the lines (eq. 10 and 11), as a small matrix and load for each element.

Segments are cut at the elements' edges and integrated by Gauss's rule, which is then exact. So vertices that add no
shape change nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ...data.lines import Lines, cut_at_whole_numbers
from ...data.samples import Samples
from ...runtime.arrays import Floats, Integers
from ...runtime.blas import side_by_side
from ...runtime.progress import Progress
from .elements import Axis, gauss_rule
from .mesh import Mesh

_NUMBERS_A_BATCH = 2_000_000
# Takes x, y, values and standard errors; returns the values to fit and their weights.
Prepare = Callable[[Floats, Floats, Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Fidelity:
    """For some `elements`, by rising flat index. An element's unknowns are ordered by those down, then across."""

    elements: Integers
    matrices: Floats
    loads: Floats

    @classmethod
    def total(cls, parts: Sequence[Fidelity]) -> Fidelity:
        """The parts' elements may repeat, and be in any order."""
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
        if (np.diff(self.elements) > 0).all():
            return self
        (elements, place) = np.unique(self.elements, return_inverse=True)
        size = self.loads.shape[1]
        summing = sparse.csr_matrix((np.ones(len(place)), (place, np.arange(len(place)))))
        matrices = summing @ self.matrices.reshape(-1, size * size)
        return Fidelity(elements, matrices.reshape(-1, size, size), summing @ self.loads)

    @classmethod
    def at_nodes(cls, mesh: Mesh, x: Floats, y: Floats, value: Floats, weight: Floats, progress: Progress) -> Fidelity:
        """Each row holds quadrature nodes that lie in one element."""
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
            return cls.total([cls(element[rows], weighted @ shapes, np.einsum("nkq,nq->nk", weighted, value[rows]))])

        batches = np.array_split(np.argsort(element, kind="stable"), len(x) * size**2 // _NUMBERS_A_BATCH + 1)
        return cls.total(side_by_side([partial(summed, rows) for rows in batches]))

    @classmethod
    def of(
        cls, mesh: Mesh, lines: Lines, points: Samples, point_length: float, prepare: Prepare, progress: Progress
    ) -> Fidelity:
        """A point counts as much as `point_length` of line, in elements."""
        known = lines.vertices
        v, u = mesh.place(known.x, known.y)
        segment, start, stop = cut_at_whole_numbers([v, u], np.flatnonzero(np.diff(lines.part) == 0))
        nodes, weights = gauss_rule(4 * mesh.down.unknowns - 1)
        along = start[:, None] + (stop - start)[:, None] * nodes
        x, y, value, sigma = (c[segment, None] + along * np.diff(c)[segment, None] for c in _columns(known))
        value, weight = prepare(x, y, value, sigma)
        weight = weight * np.outer(np.hypot(np.diff(v), np.diff(u))[segment] * (stop - start), weights)
        on_lines = cls.at_nodes(mesh, x, y, value, weight, progress)
        x, y, value, sigma = (column[:, None] for column in _columns(points))
        value, weight = prepare(x, y, value, sigma)
        return cls.total([on_lines, cls.at_nodes(mesh, x, y, value, point_length * weight, progress)])

    def coarsened(self, down: tuple[Axis, Axis], across: tuple[Axis, Axis]) -> Fidelity:
        """Each pair is an axis and the coarser one."""
        (parent_j, along_j), (parent_i, along_i) = (fine.interpolation_from(coarse) for fine, coarse in (down, across))
        size = along_j.shape[2] ** 2

        def summed(rows: Integers) -> Fidelity:
            j, i = np.divmod(self.elements[rows], across[0].elements)
            maps = along_j[j, :, None, :, None] * along_i[i, None, :, None, :]
            maps = maps.reshape(len(j), self.loads.shape[1], size)
            matrices = maps.transpose(0, 2, 1) @ self.matrices[rows] @ maps
            return Fidelity(
                parent_j[j] * across[1].elements + parent_i[i], matrices, np.zeros((len(j), size))
            )._merged()

        batches = np.array_split(np.arange(len(self.elements)), len(self.elements) * size**2 // _NUMBERS_A_BATCH + 1)
        return Fidelity.total(side_by_side([partial(summed, rows) for rows in batches]))


def _columns(samples: Samples) -> tuple[Floats, ...]:
    return samples.x, samples.y, samples.value, np.ones(len(samples)) if samples.sigma is None else samples.sigma
