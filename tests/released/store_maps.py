"""Stores small synthetic surveys, and the maps that a release makes of them through qgis_process.

Usage: store_maps.py CHECKOUT FOLDER. Each raster's metadata holds its tool and its parameters, and `commands.json`
holds the COMMAND that came with each automatic map.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from checkout import QgisProcess

SIDE = 1000
PIXEL_SIZE = 25
# Each job's tool and parameters. Files are named from within the folder, so that the metadata holds no path.
JOBS = {
    "stations": ("autogrid", {"INPUT": "stations.geojson", "FIELD": "height"}),
    "amounts": ("autogrid", {"INPUT": "stations.geojson", "FIELD": "amount"}),
    "covariate": ("autogrid", {"INPUT": "stations.geojson", "FIELD": "warmth", "COVARIATES": "tension.tif"}),
    "series": ("autogrid", {"INPUT": "stations.geojson", "FIELD": "height", "GROUP_FIELD": "day"}),
    "tracks": ("autogrid", {"INPUT": "tracks.geojson", "FIELD": "height", "LINE_FIELD": "track"}),
    "contours": ("autogrid", {"INPUT": "contours.geojson", "FIELD": "height"}),
    "dem": ("dem", {"INPUT": "contours.geojson", "FIELD": "height", "STREAMS": "stream.geojson"}),
    "lake": ("lake", {"INPUT": "stations.geojson", "FIELD": "depth", "SHORE": "shore.geojson"}),
    "tension": ("tension", {"INPUT": "stations.geojson", "FIELD": "height", "UPPER": 135}),
    "tiles": ("tension", {"INPUT": "tracks.geojson", "FIELD": "height", "TILE_SIZE": 32, "TRANSFORM": "log"}),
    "rst": ("rst", {"INPUT": "stations.geojson", "FIELD": "amount", "TRANSFORM": "root"}),
    "greenspline": ("greenspline", {"INPUT": "stations.geojson", "FIELD": "height", "LEVEL_OFF": True}),
    "globalspline": (
        "globalspline",
        {"INPUT": "tracks.geojson", "FIELD": "height", "LINE_FIELD": "track", "LEVEL_LINES": True, "SMOOTHING": 1},
    ),
    "curves": ("curves", {"INPUT": "contours.geojson", "FIELD": "height", "STAY_BETWEEN_CONTOURS": True}),
}


def ground(x, y):
    return 100 + y / 25 + 12 * np.sin(x / 140) * np.cos(y / 190) + 3 * np.sin(x / 37 + y / 53)


def save(name, kind, shapes, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {field: np.round(column[row], 3).item() for field, column in columns.items()},
            "geometry": {"type": kind, "coordinates": np.round(shape, 1).tolist()},
        }
        for row, shape in enumerate(shapes)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    Path(f"{name}.geojson").write_text(json.dumps(layer, separators=(",", ":")) + "\n")


def save_stations(random):
    x, y = random.uniform(0, SIDE, (2, 120))
    height = ground(x, y)
    save(
        "stations",
        "Point",
        np.c_[x, y],
        height=height,
        amount=np.exp((height - 120) / 8),
        warmth=30 - height / 5 + x / 500 + random.normal(0, 0.1, len(x)),
        depth=np.maximum(12 - ((x - 500) ** 2 + (y - 500) ** 2) / 20_000, 0.1),
        day=np.arange(len(x)) % 2,
    )


def save_tracks(random):
    along, across = np.meshgrid(np.linspace(0, SIDE, 40), np.linspace(30, 950, 6))
    x = np.append(along, across + along / 50)
    y = np.append(across + along / 40, along)
    track = np.arange(len(x)) // 40
    save("tracks", "Point", np.c_[x, y], height=ground(x, y) + random.normal(0, 2, 12)[track], track=track)


def save_contours():
    x = np.linspace(0, SIDE, 41)
    levels = np.arange(100, 150, 5)
    lines = [np.c_[x, 22 * (level - 100) + 60 * np.exp(-(((x - 480) / 170) ** 2))] for level in levels]
    save("contours", "LineString", lines, height=levels)
    save("stream", "LineString", [[[480, 990], [470, 500], [485, 10]]])


def save_shore():
    turn = np.linspace(0, 2 * np.pi, 41)
    save("shore", "Polygon", [[500 + 480 * np.c_[np.cos(turn), np.sin(turn)]]])


def store(checkout):
    random = np.random.default_rng(1990)
    save_stations(random)
    save_tracks(random)
    save_contours()
    save_shore()
    commands = {}
    with tempfile.TemporaryDirectory() as scratch:
        qgis = QgisProcess(Path(scratch), checkout)
        # The map of 'tension' comes first, because it is another job's covariate.
        for name in sorted(JOBS, key=lambda name: name != "tension"):
            tool, parameters = JOBS[name]
            results = qgis.run(f"drumhead:{tool}", **parameters, PIXEL_SIZE=PIXEL_SIZE, OUTPUT=f"{name}.tif")
            if "COMMAND" in results:
                commands[name] = results["COMMAND"].replace(f"{Path.cwd()}{os.sep}", "")
    Path("commands.json").write_text(json.dumps(commands, indent=2) + "\n")


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    os.chdir(sys.argv[2])
    store(checkout)
