"""Whole jobs on public data."""

import numpy as np
from layers import points, reprojected
from peers import table


def test_baja_grids_alike_from_degrees_and_projected(run):
    lon, lat, depth, _ = table("baja_ship.csv.gz").T
    soundings = points(lon, lat, "EPSG:4326", z=depth)
    degrees = run("tension", soundings, FIELD="z")
    metres = run("tension", soundings, FIELD="z", TARGET_CRS="EPSG:32612", PIXEL_SIZE=1000)
    assert degrees["POINTS_USED"] == metres["POINTS_USED"] == 82_970
    # Beside the tracks, where both surfaces are held but neither is fixed.
    difference = degrees.raster().at(lon + 0.03, lat) - metres.raster().at(
        *reprojected(lon - 359.97, lat, "EPSG:4326", "EPSG:32612")
    )
    assert np.median(np.abs(difference)) < 0.002 * np.ptp(depth)
