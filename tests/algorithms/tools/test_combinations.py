"""Options that each work alone must work together, or be refused in words."""

import os

import numpy as np
import pytest
from layers import UTM, layer, line_text, points, raster_file, vertex_text
from qgis.core import QgsProcessingException

TOOLS = ("autogrid", "tension", "rst", "greenspline", "globalspline", "curves", "dem", "lake")
# For a longer search, set COMBINATIONS to a range such as 100:400.
SEEDS = range(*map(int, os.environ.get("COMBINATIONS", "8:16").split(":")))


def truth(x, y):
    return 30 + 10 * np.sin(x / 30) * np.cos(y / 25) + y / 10


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_random_options_give_the_surface_or_a_plain_refusal(run, provider, tmp_path, seed):
    random = np.random.default_rng(seed)
    tool = TOOLS[seed % len(TOOLS)]
    crs, scale = ("EPSG:4326", 0.001) if random.random() < 0.3 else (UTM, 1.0)
    along, across = np.meshgrid(np.linspace(1, 99, 25), np.linspace(2, 98, 8))
    across = across + np.sin(along / 9)
    x = np.vstack([along, across])
    y = np.vstack([across, along])
    tracks = np.dstack([scale * x, scale * y, truth(x, y)])
    own = {"line": list(range(16)), "day": [k % 2 for k in range(16)], "error": random.uniform(1, 2, 16).tolist()}
    if random.random() < 0.4:
        source = layer("LineStringZ", list(map(line_text, tracks)), crs, **own)
        given = {}
    else:
        columns = {name: np.repeat(column, 25).tolist() for name, column in own.items()}
        source = points(*tracks.reshape(-1, 3).T[:2], crs, z=tracks[..., 2].ravel(), **columns)
        given = {"FIELD": "z"}

    def polygon(low, high):
        corners = scale * np.array([(low, low), (high, low), (high, high), (low, high), (low, low)])
        return layer("Polygon", [f"Polygon(({vertex_text(corners)}))"], crs)

    def raster(name, values):
        return str(raster_file(tmp_path / name, values, -10 * scale, 110 * scale, 3 * scale, crs))

    east, north = np.meshgrid(np.arange(-8.5, 110, 3), np.arange(108.5, -10, -3))
    line = layer("LineString", [line_text(scale * np.array([(41.3, 20), (47.1, 70)]))], crs)
    spots = points(*(scale * np.array([[20.0, 63], [35, 81]])), crs, z=truth(np.array([20, 63]), np.array([35, 81])))
    switches = "VALIDATE REJECT_OUTLIERS LEVEL_LINES LEVEL_OFF NEVER_NEGATIVE SLOPE MEAN_CURVATURE UNCERTAINTY"
    choices = [
        *({name: True} for name in f"{switches} RESIDUALS OUTLIERS GCV CONTOURS STORAGE SINKS".split()),
        *({name: line} for name in ("BARRIERS", "BREAKLINES", "STREAMS")),
        {"GROUP_FIELD": "day"},
        {"LINE_FIELD": "line"},
        {"SIGMA_FIELD": "error"},
        {"TILE_SIZE": 32},
        {"TRANSFORM": "log"},
        {"STEERING": "grain"},
        {"LOWER": 15},
        {"MAX_DISTANCE": 12 if scale == 1 else 1300},
        {"MASK": polygon(10, 90)},
        {"LAKES": polygon(58, 62)},
        {"COVARIATES": [raster("height.tif", truth(east, north) + np.sin(east / 15))]},
        {"CLASSES": [raster("kinds.tif", 1.0 + (east > north))]},
        {"EXTRA": spots, "EXTRA_FIELD": "z"},
        {"TARGETS": spots, "PREDICTIONS": True},
        {"REPORT": str(tmp_path / "report.html")},
    ]
    takes = provider.algorithm(tool).parameterDefinition
    for each in choices:
        given |= each if all(map(takes, each)) and random.random() < 0.35 else {}
    given |= {"SHORE": polygon(0, 100), "FIX_SHORE": False} if tool == "lake" else {}
    try:
        found = run(tool, source, PIXEL_SIZE=2 * scale, **given).raster()
    except QgsProcessingException as refusal:
        assert "Traceback" not in str(refusal), given
        assert str(refusal).strip().endswith("."), given
        pytest.skip(f"{tool}: {refusal}")
    assert np.nanmedian(np.abs(found.z - truth(found.x / scale, found.y / scale))) < 0.7, given
