"""Measured slopes, with their directions."""

from __future__ import annotations

import numpy as np

from ...core import InputError, Progress, Samples
from ...core.data.numbers import without_missing
from ...core.model.constraints import Gradients
from ...core.runtime.arrays import Floats
from ..framework.arguments import Arguments
from ..framework.source import Source
from .cleaning import Cleaning
from .crs import Reprojection, ellipsoid_of, reproject
from .geometry import read_vertices
from .table import read_table


def read_gradients(
    arguments: Arguments, source: Source, reprojection: Reprojection, progress: Progress, in_space: bool = False
) -> Gradients:
    """The slopes at a layer's points, in the output's CRS. A point that lacks a number is skipped, with a warning.

    `in_space` is for a volume. There they also have a height, from their Z or a field, and a dip, by default 0.
    """
    slope_field = arguments.text("GRADIENT_FIELD")
    azimuth_field = arguments.text("AZIMUTH_FIELD")
    dip_field = arguments.text("DIP_FIELD")
    z_field = arguments.text("GRADIENT_Z_FIELD")
    if not (slope_field and azimuth_field):
        raise InputError("Slope data need a size and a direction. Choose both GRADIENT_FIELD and AZIMUTH_FIELD.")

    names = [name for name in (slope_field, azimuth_field, dip_field, z_field) if name]
    table = read_table(source, names, progress)
    vertices = read_vertices(table.geometries, progress)
    if vertices.has_lines:
        raise InputError(f"{source.label} holds lines, and slopes belong to points. Use 'Extract vertices' first.")

    def field(name: str) -> Floats:
        return table.numbers(name, progress)[vertices.feature]

    x, y, z = vertices.xyzm[:, :3].T
    value = field(slope_field)
    azimuth = field(azimuth_field)
    dip = field(dip_field) if dip_field else 0 * x
    if z_field:
        z = field(z_field)
    elif not in_space:
        z = 0 * x

    missing = Cleaning.of(arguments).missing
    columns = np.array([x, y, without_missing(value, missing), without_missing(azimuth, missing), dip, z])
    is_complete = np.isfinite(columns).all(axis=0)
    x, y, value, azimuth, dip, z = columns[:, is_complete]
    if not len(x):
        needed = "a position, a slope and a direction"
        if in_space:
            needed += ", and a Z or a GRADIENT_Z_FIELD"
        raise InputError(f"{source.label} has no point with {needed}. Check its fields.")

    # A feature may have no point, or several.
    skipped = max(len(table.geometries), len(is_complete)) - len(x)
    if skipped:
        progress.warn(f"{source.label}: {skipped:,} skipped for a missing value or position.")

    transform = reprojection.transform_from(source.features.sourceCrs(), source.label, progress)
    if transform:
        x, y = reproject(transform, x, y, source.label)
    slopes = Samples(x, y, value, ellipsoid=ellipsoid_of(reprojection.target), z=z if in_space else None)
    return Gradients(slopes, azimuth, dip if in_space else None)
