"""Real surveys, each split into the data to grid and the data to score the grid on."""

from __future__ import annotations

import csv
import gzip
from dataclasses import dataclass, replace

import numpy as np
from harness import data_file, projected, table
from osgeo import gdal, ogr
from scipy.interpolate import RegularGridInterpolator

from drumhead.core import Extent, Grid, Lines, Samples, Survey


@dataclass(frozen=True)
class Split:
    """`given` and `hidden` are rows of x, y and value. `line` numbers the track or contour of each given row."""

    given: np.ndarray
    hidden: np.ndarray
    pixel: float
    crs: str
    line: np.ndarray | None = None
    is_contours: bool = False
    covariates: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()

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

    def at_hidden(self, raster: np.ndarray) -> np.ndarray:
        """A raster on `grid`, read bilinearly at the hidden rows, from those pixels that have a value."""
        layers = np.dstack([np.nan_to_num(raster[::-1].astype(float)), np.isfinite(raster[::-1])])
        total, weight = RegularGridInterpolator((self.grid.y[::-1], self.grid.x), layers)(self.hidden[:, 1::-1]).T
        return total / np.where(weight > 0.2, weight, np.nan)

    def error(self, raster: np.ndarray) -> float:
        return float(np.sqrt(np.mean((self.at_hidden(raster) - self.hidden[:, 2]) ** 2)))


def _random_fifth(rows: np.ndarray, seed: int, pixel: float, crs: str) -> Split:
    hide = np.random.default_rng(seed).random(len(rows)) < 0.2
    return Split(rows[~hide], rows[hide], pixel, crs)


def ship(fifth: int = 0) -> Split:
    """Baja California, less every fifth track."""
    soundings = table("baja_ship.csv.gz")
    rows = projected(soundings[:, :3], "EPSG:32612")
    track = soundings[:, 3].astype(int)
    hide = track % 5 == fifth
    return Split(rows[~hide], rows[hide], 2000, "EPSG:32612", track[~hide])


def airborne(east: float = 472_000, north: float = 7_586_000) -> Split:
    """A 10 km square of the Osborne survey's east-west lines, less every second one."""
    survey = table("osborne_magnetic.csv.gz")
    rows = projected(survey[:, [1, 2, 4]], "EPSG:32754")
    within = (np.abs(rows[:, :2] - [east, north]) < 5000).all(axis=1)
    rows = rows[within]
    (_, line) = np.unique(survey[within, 0], return_inverse=True)
    parts = [rows[line == number] for number in range(line.max() + 1)]
    northing = np.array([part[:, 1].mean() if np.ptp(part[:, 0]) > np.ptp(part[:, 1]) else np.nan for part in parts])
    rank = np.argsort(np.argsort(northing))[line]
    count = np.isfinite(northing).sum()
    hide = (rank % 2 == 1) & (rank < count - 1)
    give = (rank < count) & ~hide
    return Split(rows[give], rows[hide], 50, "EPSG:32754", line[give])


def rainfall() -> Split:
    """The gauges of the 1997 Spatial Interpolation Comparison, split as in that contest."""
    gauges = table("sic97_rainfall.csv")
    return Split(gauges[gauges[:, 4] == 1, 1:4], gauges[gauges[:, 4] == 0, 1:4], 1000, "EPSG:21781")


def gravity() -> Split:
    stations = table("southern_africa_gravity.csv")[:, [0, 1, 3]] - [0, 0, 978_000]
    return _random_fifth(projected(stations, "EPSG:32734"), 1, 2500, "EPSG:32734")


def lidar() -> Split:
    return _random_fifth(table("lidar_ground.csv"), 2, 0.5, "EPSG:2949")


def temperature() -> Split:
    """Colorado's mean temperature in spring, less a random 40% of the stations."""
    stations = projected(_named("colorado_spring.csv", "longitude", "latitude", "tmean_mam"), "EPSG:32613")
    hide = np.random.default_rng(3).random(len(stations)) < 0.4
    return Split(stations[~hide], stations[hide], 2000, "EPSG:32613", covariates=("colorado_elev.tif",))


def swiss() -> Split:
    """The rainfall task with elevation, which says little there."""
    return replace(rainfall(), covariates=("sic97_dem.tif",))


def zinc(metal: str = "zinc") -> Split:
    """Topsoil beside the Meuse, less every third sample."""
    rows = _named("meuse.csv", "x", "y", metal)
    aids = {"covariates": ("meuse_dist.tif",), "classes": ("meuse_ffreq.tif", "meuse_soil.tif")}
    return Split(np.delete(rows, np.s_[::3], axis=0), rows[::3], 20, "EPSG:28992", **aids)


def rio() -> Split:
    """The Rio de Janeiro magnetic survey's flight lines, less every second one."""
    with gzip.open(data_file("rio_magnetic.csv.gz"), "rt") as text:
        found = [row for row in csv.DictReader(text) if row["line_type"] == "LINE"]
    names = "longitude", "latitude", "total_field_anomaly_nt"
    rows = projected(np.array([[row[name] for name in names] for row in found], float), "EPSG:32723")
    line = np.unique([row["line_number"] for row in found], return_inverse=True)[1]
    # A line may be flown in several pieces, so they are ranked by the kilometre that they lie in.
    easting = np.bincount(line, rows[:, 0]) / np.bincount(line)
    rank = np.unique(np.round((easting - easting.min()) / 1000), return_inverse=True)[1][line]
    hide = (rank % 2 == 1) & (rank < rank.max())
    return Split(rows[~hide], rows[hide], 250, "EPSG:32723", line[~hide])


def _named(file: str, *columns: str) -> np.ndarray:
    with data_file(file).open(encoding="utf-8", newline="") as text:
        rows = [[row[name] for name in columns] for row in csv.DictReader(text)]
    return np.array([row for row in rows if all(cell not in ("", "NA") for cell in row)], float)


def contours(interval: float = 100, window: tuple[int, ...] = (150, 60, 300, 300)) -> Split:
    """Contours on part of a mountain DEM."""
    return _traced(gdal.Translate("", str(data_file("dem25_mountain.tif")), format="MEM", srcWin=window), interval)


def valleys(interval: float = 10, window: tuple[int, ...] | None = None) -> Split:
    """Contours of low, dissected ground in North Carolina."""
    return _traced(gdal.Translate("", str(data_file("nc_dem30.tif")), format="MEM", srcWin=window), interval)


def _traced(dem: gdal.Dataset, interval: float) -> Split:
    """Contours traced on a DEM, which is then the truth."""
    store = gdal.GetDriverByName("Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
    traced = store.CreateLayer("traced", geom_type=ogr.wkbLineString25D)
    gdal.ContourGenerateEx(dem.GetRasterBand(1), traced, [f"LEVEL_INTERVAL={interval}", "LEVEL_BASE=0.5"])
    lines = [np.array(feature.GetGeometryRef().GetPoints()) for feature in traced]
    west, pixel, _, north, *_ = dem.GetGeoTransform()
    cells = Grid(west, north, pixel, pixel, dem.RasterXSize, dem.RasterYSize)
    truth = np.column_stack([*cells.centres(), dem.ReadAsArray().ravel()])
    number = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    crs = f"EPSG:{dem.GetSpatialRef().GetAuthorityCode(None)}"
    return Split(np.vstack(lines), truth, round(pixel), crs, number, is_contours=True)
