"""Real surveys, each split into the data to grid and the data to score the grid on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from harness import data_file, projected, table
from osgeo import gdal, ogr
from scipy.interpolate import RegularGridInterpolator

from drumhead.core import Extent, Grid, Lines, Samples
from drumhead.core.survey import Survey


@dataclass(frozen=True)
class Split:
    """`given` and `hidden` are rows of x, y and value. `line` numbers the track or contour of each given row."""

    given: np.ndarray
    hidden: np.ndarray
    pixel: float
    crs: str
    line: np.ndarray | None = None
    is_contours: bool = False

    @property
    def grid(self) -> Grid:
        """On multiples of the pixel size, with a pixel to spare all round."""
        box = np.array(Extent.of(*np.vstack([self.given, self.hidden]).T[:2])) / self.pixel
        outward = np.array([-1, 1, -1, 1])
        return Grid.covering(tuple(outward * (np.ceil(outward * box) + 1) * self.pixel), self.pixel)

    @property
    def survey(self) -> Survey:
        samples = Samples(*self.given.T, line=self.line)
        return Survey.of_lines(Lines(samples, samples.line)) if self.is_contours else Survey.of_points(samples)

    def error(self, raster: np.ndarray) -> float:
        """The RMS error of a raster on `grid`, read bilinearly at the hidden rows."""
        read = RegularGridInterpolator((self.grid.y[::-1], self.grid.x), raster[::-1])
        return float(np.sqrt(np.mean((read(self.hidden[:, 1::-1]) - self.hidden[:, 2]) ** 2)))


def _random_fifth(rows: np.ndarray, seed: int, pixel: float, crs: str) -> Split:
    hide = np.random.default_rng(seed).random(len(rows)) < 0.2
    return Split(rows[~hide], rows[hide], pixel, crs)


def ship() -> Split:
    """Baja California, less every fifth track."""
    soundings = table("baja_ship.csv.gz")
    rows, track = projected(soundings[:, :3], "EPSG:32612"), soundings[:, 3].astype(int)
    return Split(rows[track % 5 > 0], rows[track % 5 == 0], 2000, "EPSG:32612", track[track % 5 > 0])


def gravity() -> Split:
    stations = table("southern_africa_gravity.csv")[:, [0, 1, 3]] - [0, 0, 978_000]
    return _random_fifth(projected(stations, "EPSG:32734"), 1, 2500, "EPSG:32734")


def lidar() -> Split:
    return _random_fifth(table("lidar_ground.csv"), 2, 0.5, "EPSG:2949")


def contours(interval: float = 100, window: tuple[int, ...] = (150, 60, 300, 300)) -> Split:
    """Contours traced on part of a mountain DEM, which is then the truth."""
    dem = gdal.Translate("", str(data_file("dem25_mountain.tif")), format="MEM", srcWin=window)
    store = gdal.GetDriverByName("Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
    traced = store.CreateLayer("traced", geom_type=ogr.wkbLineString25D)
    gdal.ContourGenerateEx(dem.GetRasterBand(1), traced, [f"LEVEL_INTERVAL={interval}", "LEVEL_BASE=0.5"])
    lines = [np.array(feature.GetGeometryRef().GetPoints()) for feature in traced]
    west, pixel, _, north, *_ = dem.GetGeoTransform()
    truth = np.column_stack([*Grid(west, north, pixel, pixel, *window[2:]).centres(), dem.ReadAsArray().ravel()])
    number = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return Split(np.vstack(lines), truth, round(pixel), "EPSG:23030", number, is_contours=True)
