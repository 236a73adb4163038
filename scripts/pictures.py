"""Makes every picture of the manual, by running its commands on the synthetic surveys. Usage: pictures.py [NAME ...]"""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from checkout import ROOT, QgisProcess, import_as_drumhead
from osgeo import gdal, ogr

FOLDER = ROOT / "docs" / "pictures"
JOBS = (
    "ship",
    "lake",
    "dem",
    "fill",
    "background",
    "change",
    "stations",
    "soil",
    "plume",
    "airborne",
    "holes",
    "huge",
    "report",
)


def commands(page: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each tool that a page runs, with its parameters."""
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    for tool, words in re.findall(r"^qgis_process run drumhead:(\w+) -- (.*)", text, re.M):
        yield tool, dict(word.split("=") for word in shlex.split(words))


def read(path: str) -> tuple[np.ndarray, tuple[float, ...]]:
    raster = gdal.Open(path)
    west, width, _, north, _, height = raster.GetGeoTransform()
    values = raster.ReadAsArray()
    return np.where(values == -99999, np.nan, values), (
        west,
        west + width * raster.RasterXSize,
        north + height * raster.RasterYSize,
        north,
    )


def shade(
    axes: Any,
    values: np.ndarray,
    extent: Any,
    title: str,
    colours: str = "viridis",
    relief: float = 0.5,
    **limits: float,
) -> None:
    from matplotlib.ticker import MaxNLocator

    image = axes.imshow(values, extent=extent, cmap=colours, **limits)
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True)
    axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.7, pad=0.02, ticks=ticks)
    if relief:
        lit = np.nan_to_num(np.sum(np.gradient(values), axis=0))
        light = np.tanh(lit / (2 * np.percentile(np.abs(lit[np.isfinite(values)]), 80)))
        axes.imshow(np.dstack([*[1.0 * (light > 0)] * 3, relief * np.abs(light)]), extent=extent)
    axes.set(title=title, xticks=[], yticks=[])


def overlay(axes: Any, path: str, colour: str = "black") -> None:
    store = ogr.Open(path)
    shapes = [np.array(feature.GetGeometryRef().GetPoints())[:, :2] for feature in store.GetLayer(0)]
    style = (
        {"marker": ".", "markersize": 60 / len(shapes) ** 0.5, "linestyle": ""}
        if len(shapes[0]) == 1
        else {"linewidth": 0.6}
    )
    for shape in [np.vstack(shapes)] if len(shapes[0]) == 1 else shapes:
        axes.plot(*shape.T, color=colour, scalex=False, scaley=False, **style)


def keep(name: str, width: int = 1000) -> None:
    """Put a small copy of a picture in the manual. A PNG as small would have bands of colour, like terraces."""
    from PIL import Image

    image = Image.open(f"{name}.png").convert("RGB")
    image.thumbnail((width, width), Image.LANCZOS)
    image.save(FOLDER / f"{name}.jpg", quality=82, subsampling=0, optimize=True)


@contextlib.contextmanager
def panels(name: str, count: int, rows: int = 1) -> Iterator[Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.7 * count / rows, 4.2 * rows), constrained_layout=True)
    yield np.ravel(figure.subplots(rows, count // rows))
    figure.savefig(f"{name}.png", dpi=120, bbox_inches="tight")
    keep(name)


def draw_job(name: str, first: Any, second: Any) -> None:
    if name == "ship":
        shade(first, *read("seafloor.tif"), "Synthetic sea floor (m)", "YlGnBu_r")
        shade(second, *read("doubt.tif"), "Error to expect (m), and the tracks", "YlOrBr", 0)
        overlay(second, "lines.gpkg")
    elif name == "lake":
        shade(first, *read("bed.tif"), "Synthetic lake: depth (m)", "Blues", 0.15)
        overlay(first, "depths.gpkg", "white")
        table = np.genfromtxt("storage.csv", delimiter=",", names=True)
        second.plot(table["volume"] / 1e6, table["level"], marker=".")
        second.set(xlabel="Volume (million m³)", ylabel="Water level (m)")
    elif name == "dem":
        shade(second, *read("dem.tif"), "The DEM (m)", "gist_earth")
        first.set(
            title="Synthetic contours and streams",
            xlim=second.get_xlim(),
            ylim=second.get_ylim(),
            aspect=1,
            xticks=[],
            yticks=[],
        )
        overlay(first, "contours.gpkg", "saddlebrown")
        overlay(first, "streams.gpkg", "blue")
    elif name == "fill":
        shade(first, *read("voids.tif"), "A synthetic DEM with voids (m)", "gist_earth")
        shade(second, *read("filled.tif"), "Filled", "gist_earth")
    elif name == "background":
        shade(first, *read("elevation.tif"), "A synthetic older DEM (m)", "gist_earth")
        shade(second, *read("updated.tif"), "With a quarry's survey set into it", "gist_earth")
    elif name == "change":
        shade(first, *read("change.tif"), "Synthetic quarry: change (m)", "RdBu", 0, vmin=-30, vmax=30)
        shade(second, *read("change_error.tif"), "Its standard error (m), and the later survey", "YlOrBr", 0)
        overlay(second, "after.gpkg")
    elif name == "stations":
        for axes, file, title in (
            (first, "plain.tif", "Synthetic stations alone (°C)"),
            (second, "temperature.tif", "With the DEM"),
        ):
            shade(axes, *read(file), title, "RdYlBu_r", 0, vmin=13, vmax=16)
            overlay(axes, "stations.gpkg")
    elif name == "soil":
        shade(first, *read("geology.tif"), "Three synthetic rocks, and the samples", "summer", 0)
        overlay(first, "soil.gpkg")
        shade(second, *read("zinc.tif"), "Zinc (mg/kg)", "magma_r", 0)
    elif name == "plume":
        values, extent = read("benzene.tif")
        exponents = np.log10(np.maximum(values, 0.1))
        shade(first, exponents, extent, "Synthetic benzene (log₁₀ µg/l), and the wells", "magma_r", 0)
        overlay(first, "wells.gpkg")
        shade(second, *read("chance.tif"), "Chance of exceeding 5 µg/l", "YlOrBr", 0, vmin=0, vmax=1)
        overlay(second, "wells.gpkg")
    elif name == "airborne":
        shade(first, *read("striped.tif"), "Synthetic survey with no ties, as flown (nT)", "Spectral_r")
        shade(second, *read("matched.tif"), "Its lag and offsets taken out", "Spectral_r")
    elif name == "holes":
        for axes, file, title in (
            (first, "round.tif", "Synthetic copper (%), looking north"),
            (second, "sheet.tif", "Kriged as a sheet"),
        ):
            values = read(file)[0]
            shade(axes, values[::-1, values.shape[1] // 2], None, title, "magma_r", 0, vmin=0, vmax=2.4)
    else:
        shade(first, *read("tiled.tif"), "Synthetic sea floor, in 16 tiles (m)", "YlGnBu_r")
        values = 1000 * read("tiled_curvature.tif")[0]
        shade(second, values, None, "Its curvature (1/km)", "RdBu_r", 0, vmin=-0.06, vmax=0.06)
        for share in (0.25, 0.5, 0.75):
            second.axvline(share * values.shape[1], ymax=0.5, color="black", linewidth=0.4)
            second.axhline(share * len(values), xmax=float(share >= 0.5), color="black", linewidth=0.4)


def draw_methods(names: list[str]) -> None:
    import_as_drumhead()
    from drumhead import core
    from drumhead.algorithms.synthetic.surveys import ground

    x, y = np.random.default_rng(7).uniform(0, 4, (2, 120))
    figures = {
        "tension": {f"TENSION={each}": core.Tension(each) for each in (0, 0.05, 0.9)},
        "rst": {f"TENSION={each}": core.Rst(each) for each in (20, 80, 400)},
        "greenspline": {f"TENSION={each}": core.GreenSpline(tension=each) for each in (0, 0.9, 0.999)},
        "globalspline": {f"KERNEL={each}": core.GlobalSpline(each) for each in ("thin-plate", "linear", "gaussian")},
        "curves": {f"SMOOTHING={each}": core.Curves(smoothing=each) for each in (1e-5, 1e-2, 1)},
        "compared": {"autogrid": core.Automatic()}
        | {
            each.name: each
            for each in (core.Tension(), core.Rst(), core.GreenSpline(), core.GlobalSpline(), core.Curves())
        },
    }
    for name in filter(figures.get, names or figures):
        with panels(name, len(figures[name]), len(figures[name]) // 3) as axes:
            for own, (title, method) in zip(axes, figures[name].items()):
                found = core.grid(
                    x, y, ground(x, y), extent=(0, 4, 0, 4), pixel_size=0.02, method=method, validate=False
                )
                shade(own, found.values, (0, 4, 0, 4), title, "gist_earth", vmin=300, vmax=750)
                own.plot(x, y, "k.", markersize=2, scalex=False, scaley=False)


def photograph_report() -> None:
    options = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-first-run",
    ]
    options += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={Path('browser').resolve()}"]
    picture = [
        "--screenshot=report.png",
        "--window-size=1000,1150",
        Path("report.html").resolve().as_uri(),
    ]
    subprocess.run(["chromium", *options, *picture], check=True, capture_output=True)
    keep("report", 800)


def photograph_desktop(qgis: QgisProcess) -> None:
    environment = qgis.environment | {"QT_QPA_PLATFORM": "xcb"}
    script = ["--nologo", "--noversioncheck", "--code", str(Path(__file__).with_name("screenshots.py"))]
    subprocess.run(
        ["xvfb-run", "-a", "-s", "-screen 0 1280x900x24", "qgis", *script], env=environment, check=True, timeout=300
    )
    for name in ("toolbox", "dialog", "log", "desktop"):
        keep(name)


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        qgis = QgisProcess(Path(scratch, "qgis"))
        os.chdir(scratch)
        for page in ("index", *(f"jobs/{name}" for name in JOBS if name in names or not names)):
            for tool, values in commands(page):
                qgis.run(f"drumhead:{tool}", **values)
            if page == "jobs/report":
                photograph_report()
            elif page != "index":
                with panels(page[5:], 2) as axes:
                    draw_job(page[5:], *axes)
        draw_methods(names)
        if "desktop" in names or not names:
            photograph_desktop(qgis)


if __name__ == "__main__":
    main(sys.argv[1:])
