"""Grids the synthetic trench survey through qgis_process, and draws the result. Usage: demo.py FOLDER"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np
from checkout import QgisProcess, import_as_drumhead
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from osgeo import gdal

import_as_drumhead()
from drumhead.algorithms.synthetic import trench  # noqa: E402

PIXEL = 250


def read(path: Path) -> np.ndarray:
    raster = gdal.Open(str(path))
    return np.frombuffer(raster.ReadRaster(), np.float32).reshape(raster.RasterYSize, -1)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    trench.write_tracks(folder / "tracks.gpkg")
    trench.write_soundings(folder / "soundings.xyz")
    rasters = {"OUTPUT": "depth.tif", "SLOPE": "slope.tif", "MEAN_CURVATURE": "curvature.tif"}
    print("Gridding 16 synthetic ship tracks. The first run also compiles the solver.", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        results = QgisProcess(Path(scratch)).run(
            "drumhead:tension",
            INPUT=folder / "tracks.gpkg",
            EXTENT=",".join(map(str, trench.EXTENT)),
            PIXEL_SIZE=PIXEL,
            TENSION=0,
            **{name: folder / file for name, file in rasters.items()},
        )
    print(*results["log"].get("info", []), *results["log"].get("warning", []), sep="\n")
    depth, slope, curvature = (read(folder / file) for file in rasters.values())
    centres = (np.arange(len(depth)) + 0.5) * PIXEL
    truth = trench.seafloor(trench.WEST + centres, trench.SOUTH + centres[::-1, None])
    print(f"Against the true seafloor: RMS error {np.sqrt(np.mean((depth - truth) ** 2)):.0f} m", end=" ")
    print(f"in {np.ptp(truth):,.0f} m of relief.")
    draw(depth, slope, curvature).savefig(folder / "trench.png", dpi=100)
    print(f"Wrote {', '.join(rasters.values())} and trench.png in {folder}")


def draw(depth: np.ndarray, slope: np.ndarray, curvature: np.ndarray) -> Figure:
    figure = Figure(figsize=(12, 4.6), constrained_layout=True)
    figure.suptitle("A synthetic trench, 120 km square, gridded from 16 ship tracks")
    limit = 1000 * np.percentile(np.abs(curvature), 98)
    panels = (
        (depth, "Elevation (m), and the tracks", {"cmap": "YlGnBu_r"}),
        (slope, "Slope (degrees)", {"cmap": "YlOrBr"}),
        (1000 * curvature, "Mean curvature (1/km)", {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}),
    )
    for axes, (values, label, colours) in zip(figure.subplots(1, 3), panels):
        image = axes.imshow(values, extent=trench.EXTENT, **colours)
        figure.colorbar(image, ax=axes, location="bottom", label=label, shrink=0.8, pad=0.02, ticks=MaxNLocator(5))
        axes.set_axis_off()
        if values is depth:
            lit = LightSource(315, 45).shade(
                depth, image.get_cmap(), blend_mode="soft", vert_exag=4, dx=PIXEL, dy=PIXEL
            )
            axes.imshow(lit, extent=trench.EXTENT)
            for track in trench.tracks():
                axes.plot(track[:, 0], track[:, 1], color="black", linewidth=0.4, scalex=False, scaley=False)
    return figure


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
