"""Measured slopes, with their directions."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Samples
from ...core.data.numbers import as_numbers, without_missing
from ...core.model.constraints import Gradients
from ..framework.arguments import Arguments
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection, ellipsoid_of, reproject
from .geometry import LONE_POINT, read_vertices
from .table import read_table


def read_gradients(
    arguments: Arguments, source: Source, reprojection: Reprojection, progress: Progress, in_space: bool = False
) -> Gradients:
    """In space they also have a height, from their Z or a field, and perhaps a dip."""
    names = [arguments.text(name) for name in ("GRADIENT_FIELD", "AZIMUTH_FIELD", "DIP_FIELD", "GRADIENT_Z_FIELD")]
    if not all(names[:2]):
        raise InputError("Slope data need a size and a direction. Choose both GRADIENT_FIELD and AZIMUTH_FIELD.")
    table = read_table(source, list(filter(None, names)), progress)
    vertices = read_vertices(table.geometries, progress)
    if (vertices.part != LONE_POINT).any():
        raise InputError(f"{source.label} holds lines, and slopes belong to points. Use 'Extract vertices' first.")
    x, y, z = vertices.xyzm[:, :3].T
    fields = [
        as_numbers(table.columns[name], f"The field '{name}'", progress)[vertices.feature] if name else otherwise
        for name, otherwise in zip(names, (x, x, 0 * x, z if in_space else 0 * x))
    ]
    columns = np.array(
        [x, y, *(without_missing(each, Cleaning.of(arguments).missing) for each in fields[:2]), *fields[2:]]
    )
    x, y, value, azimuth, dip, z = columns[:, np.isfinite(columns).all(axis=0)]
    if not len(x):
        needed = "a position, a slope and a direction" + ", and a Z or a GRADIENT_Z_FIELD" * in_space
        raise InputError(f"{source.label} has no point with {needed}. Check its fields.")
    if skipped := max(len(table.geometries), columns.shape[1]) - len(x):
        progress.warn(f"{source.label}: {skipped:,} skipped for a missing value or position.")
    if transform := reprojection.transform_from(source.features.sourceCrs(), source.label, progress):
        x, y = reproject(transform, x, y, source.label)
    slopes = Samples(x, y, value, ellipsoid=ellipsoid_of(reprojection.target), z=z if in_space else None)
    return Gradients(slopes, azimuth, dip if in_space else None)
