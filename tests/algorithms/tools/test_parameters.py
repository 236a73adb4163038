"""Every parameter of every tool changes the result. A new one fails here until it is given a change to try."""

import itertools
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from layers import layer, line_layer, line_text, points, raster_file, tools_of
from surfaces import contours_of, crossing_tracks, franke, rough_ground
from survey_files import workbook

TOOLS = [
    "autogrid",
    "dem",
    "lake",
    "fill",
    "change",
    "kriging",
    "tension",
    "rst",
    "greenspline",
    "globalspline",
    "curves",
    "simple",
    "volume",
    "profile",
    "blockreduce",
    "level",
    "importsurvey",
]
SAME_BY_DESIGN = "Segments are corrected together until they give the one surface. They are counted in the log."
EXEMPT = {"MIN_POINTS": SAME_BY_DESIGN, "MAX_POINTS": SAME_BY_DESIGN}
EXEMPT |= dict.fromkeys(("TILE_SIZE", "SCHEDULER"), "Tiles are meant to change nothing. See test_tiles.py.")
POND = "Polygon((-9 -9,109 -9,109 109,-9 109,-9 -9))"


class Trials:
    """For one tool: the values that all its runs start from, and for each parameter, a change and what it needs."""

    def __init__(self, tool, folder):
        self.tool = tool
        self.folder = folder
        x, y, z = np.random.default_rng(0).uniform(0, 100, (3, 90))
        x[:20] = x[20:40] + 0.5
        y[:20] = y[20:40] + 0.5
        x[:5] = 51 + z[:5] / 100
        y[:5] = 51 + z[5:10] / 100
        value = 20 + 50 * franke(x / 100, y / 100) + z / 20
        value[60] = 500
        self.columns = {"v": value, "w": 1 + z / 10, "h": z, "d": x, "n": (y // 20).astype(int)}
        self.columns["t"] = [f"{'<' * int(number < 30)}{number}" for number in value]
        stripes = np.tile(np.arange(40) % 3, (40, 1))
        self.helpful = raster_file(folder / "stripes.tif", stripes, -10, 110, 3)
        self.columns |= {"c": x / 9 + 30 * stripes[0, ((x + 10) // 3).astype(int)], "rain": np.maximum(x - 60, 0) ** 2}
        self.points, self.fewer = points(x, y, **self.columns), points(x[:60], y[:60], **self.columns)
        self.lost = points(np.append(0, x[1:] + 300), np.append(0, y[1:] + 300), **self.columns)
        east, north, field, line = (each[::4] for each in crossing_tracks(lambda x, y: x / 9, 5))
        time = np.arange(300.0) ** 2
        lost = np.arange(300) == 7
        value = 50 + field + 9 * np.sin(line**2) + np.cos(line) * time / 1e4
        value[50] = self.columns["v"][50]
        columns = {"v": value, "w": -value, "n": line, "h": time, "t": [f"{'<' * int(v < 50)}{v}" for v in value]}
        self.tracks = points((east + 0) * ~(lost & bool(0)), (north + 0) * ~(lost & bool(0)), **columns)
        self.lost_on_tracks = points((east + 300) * ~(lost & bool(300)), (north + 300) * ~(lost & bool(300)), **columns)
        self.base = {"INPUT": self.points, "FIELD": "v", "PIXEL_SIZE": 5} | {
            "volume": {"Z_FIELD": "h"},
            "level": {"INPUT": self.tracks, "LINE_FIELD": "n"},
            "dem": {"VALIDATE": False},
            "lake": {"SHORE": layer("Polygon", [POND]), "VALIDATE": False, "REJECT_OUTLIERS": False, "STORAGE": True},
            "fill": {"INPUT": self.holed("holed", 15)},
            "change": {"INPUT": self.fewer, "BEFORE_LEVEL": 30, "TABLE": True, "PIXEL_SIZE": 10},
            "profile": {"X_FIELD": "d"},
            "curves": {"ELEMENT_SIZE": 20, "SMOOTHING": 10},
            "importsurvey": {"INPUT": self.text("a", "1 2 3\n2 3 4\n4 4 5\n9 9 6"), "TRACKS": True},
        }.get(tool, {})

    def text(self, name, rows):
        (self.folder / f"{name}.txt").write_text(rows, "utf-8")
        return str(self.folder / f"{name}.txt")

    def raster(self, name, level):
        return raster_file(self.folder / f"{name}.tif", np.full((40, 40), level), -10, 110, 3)

    def holed(self, name, row):
        values = np.hypot(*np.indices((40, 40)))
        values[row : row + 9, 20:30] = np.nan
        return raster_file(self.folder / f"{name}.tif", values, -10, 110, 3)

    @cached_property
    def changes(self):
        turn = np.linspace(0, 2 * np.pi, 40)
        rings = [line_text(50 + r * np.c_[np.cos(turn), np.sin(turn)]) for r in (8, 11, 14, 40, 45)]
        contours = {"INPUT": layer("LineString", rings, v=[50.0, 40, 30, 20, 10], h=[1.0, 5, 2, 9, 4])}
        rough = contours_of(rough_ground(np.random.default_rng(0)), 8)
        rough_contours = {"INPUT": line_layer(rough), "VALIDATE": False}
        other = points([10, 40, 70], [30, 80, 20], a=[1.0, 2, 3], b=[90.0, 10, 30], h=[5.0, 6, 7])
        slopes = {"GRADIENTS": other, "GRADIENT_FIELD": "a", "AZIMUTH_FIELD": "b"}
        slopes |= {"GRADIENT_Z_FIELD": "b", "GRADIENT_X_FIELD": "b"}
        targets = {"TARGETS": self.fewer, "PREDICTIONS": True, "TARGET_Z_FIELD": "h", "TARGET_X_FIELD": "h"}
        sources = {"KERNEL": "equivalent-source", "LENGTH_SCALE": 20, "SMOOTHING": 0.1}
        smooth = {"SMOOTHING": 1}
        long = {"RATIO": 3}
        wall = layer("LineString", ["LineString(30 20,40 80)"])
        pond = layer("Polygon", ["Polygon((0 0,90 0,0 90,0 0))"], a=[30.0])
        aided = {"FIELD": "c"}
        spiky = {"FIELD": "rain", "TRANSFORM": "none", "REJECT_OUTLIERS": False}
        table = {"INPUT": self.text("b", "x;y;z;a;b\n1;2;3;4;é\n2;3;4;6;é\n4;4;5;9;f\n9;9;6;7;f")}
        in_file = {
            "INPUT": (self.text("c", "1 2 3\n5 6 7"),),
            **{f"{name}_COLUMN": ("a", table) for name in ("X", "Y", "VALUE")},
            "LINE_COLUMN": ("b", table),
            "KEEP_COLUMNS": ("a", table),
            "ENCODING": ("cp1251", table | {"KEEP_COLUMNS": "b"}),
            "CRS": ("EPSG:32612",),
            "ANGLES": (None, {"INPUT": self.text("e", "130.1 45.2 3\n131.2 46.3 4")}),
            "SHEET": ("b", {"INPUT": workbook(self.folder / "f.xlsx", a=[[1, 2, 3]], b=[[4, 5, 6]]), "SHEET": "a"}),
            "DETECTION_FACTOR": (1, {"INPUT": self.text("g", "1 2 <3\n5 6 7")}),
            "SKIP_DIRTY": (None, {"INPUT": self.text("h", "0 0 1\n501 502 3\n505 506 7\n503 501 2")}),
            "MAX_GAP": (3,),
            "Z_FACTOR": (-1,),
            "MISSING_VALUES": ("5",),
        }
        on_layers = {
            "INPUT": (self.fewer,),
            **dict.fromkeys(("FIELD", "X_FIELD", "Z_FIELD", "WEIGHT_FIELD"), ("w",)),
            "SIGMA_FIELD": ("w", smooth),
            "LINE_FIELD": ("n", {"RESIDUALS": True}),
            "MISSING_VALUES": (str(self.columns["v"][50]),),
            "DETECTION_FACTOR": (1, {"FIELD": "t"}),
            "SKIP_DIRTY": (None, {"INPUT": self.lost, "SHORE": layer("Polygon", [POND.replace("109", "409")])}),
            "REMOVE_SINKS": (None, contours),
            **dict.fromkeys(("LEARNED", "RELIEF"), (None, rough_contours)),
            "GROUP_FIELD": ("n",),
            "MORE_FIELDS": (["w"],),
            "INEQUALITIES": (None, {"FIELD": "t"}),
            "THRESHOLD": (30, {"THRESHOLD": 50, "PROBABILITY": True}),
            "CONFIDENCE": (50, {"INTERVAL_LOW": True}),
            **dict.fromkeys(("REALISATIONS", "SEED"), (3, {"SIMULATIONS": True, "REALISATIONS": 2})),
            "RANGE": (20,),
            "NUGGET": (0.5,),
            "SILL": (1e5, {"TRANSFORM": "none", "UNCERTAINTY": True}),
            "PIXEL_SIZE": (4,),
            "EXTENT": ("20,80,20,80",),
            "TEMPLATE": (self.raster("template", 0),),
            "TARGET_CRS": ("EPSG:32633",),
            "EXTRA": (other, {"EXTRA_FIELD": "a"}),
            "EXTRA_FIELD": ("b", {"EXTRA": other, "EXTRA_FIELD": "a"}),
            "MASK": (layer("Polygon", ["Polygon((0 0,90 0,0 90,0 0))"]),),
            "MAX_DISTANCE": (6,),
            "BEARINGS": (None, {"INPUT": self.fewer, "FIELD": "h"}),
            "Z_FACTOR": (2, {"SLOPE": True}),
            "NODATA": (-1,),
            "CREATION_OPTIONS": ("COMPRESS=LZW",),
            "TENSION": (60 if self.tool == "rst" else 0.7,),
            "SMOOTHING": (0.5,),
            "LENGTH_SCALE": (50, smooth),
            "ANGLE": (40, long),
            "PLUNGE": (40, long),
            "MERGE_DISTANCE": (3,),
            "LINE_STEP": (9, contours),
            "STAY_BETWEEN_CONTOURS": (True, contours | {"TENSION": 0, "ELEMENT_SIZE": 5}),
            **dict.fromkeys(("BARRIERS", "BREAKLINES", "STREAMS"), (wall,)),
            "STEERING": (None, {"BARRIERS": wall}),
            "LAKES": (pond,),
            "LAKE_FIELD": ("a", {"LAKES": pond}),
            "SHORE": (pond,),
            "WALLS": (layer("LineString", ["LineString(-9 -9,109 -9)"]),),
            "SHORE_VALUE": (3,),
            "SOUNDINGS": (None, {"SHORE_VALUE": 600}),
            "INTERVAL": (7, {"CONTOURS": True} if self.tool == "dem" else {}),
            "LOWER_RASTER": (self.raster("floor", 40),),
            "UPPER_RASTER": (self.raster("ceiling", 40),),
            "SURFACE": (self.raster("ground", 40),),
            "BACKGROUND": (self.helpful,),
            **dict.fromkeys(("ERASE", "ZONES"), (pond,)),
            "BEFORE": (other, {"BEFORE_LEVEL": None, "BEFORE": self.points, "BEFORE_FIELD": "h", "MAX_DISTANCE": 50}),
            "BEFORE_FIELD": ("b", {"BEFORE_LEVEL": None, "BEFORE": other, "BEFORE_FIELD": "a", "MAX_DISTANCE": 50}),
            "BEFORE_RASTER": (self.helpful, {"BEFORE_LEVEL": None, "BEFORE_RASTER": self.raster("before", 9)}),
            "BEFORE_LEVEL": (9,),
            "COVARIATES": ([self.helpful], aided),
            "CLASSES": ([self.helpful], aided),
            "LEVEL_OFF": (None, spiky | {"NEVER_NEGATIVE": False}),
            "NEVER_NEGATIVE": (None, spiky),
            "STEERING_RATIO": (1.3, {"STEERING": "grain"}),
            "CELL_SIZE": (2,),
            "BOUNDARY_TENSION": (0.9,),
            "TOLERANCE": (0.2, {"KERNEL": "sinc"} if self.tool == "globalspline" else {"PIXEL_SIZE": 0.4}),
            "MARGIN": (2, {"EXTENT": "30,70,30,70"}),
            "GEOMETRY": (
                None,
                {
                    "INPUT": points(self.columns["d"] / 30, self.columns["h"] / 30, "EPSG:4326", **self.columns),
                    "PIXEL_SIZE": 0.2,
                },
            ),
            "SVD_CUTOFF": (0.01,),
            "GRADIENTS": (other, slopes | {"GRADIENTS": None}),
            "GRADIENT_FIELD": ("b", slopes),
            "AZIMUTH_FIELD": ("a", slopes),
            "DERIVATIVE_AZIMUTH": (70, {"DERIVATIVE": True}),
            "DERIVATIVE_DIP": (70, {"DERIVATIVE": True}),
            **dict.fromkeys(("DIP_FIELD", "GRADIENT_Z_FIELD", "GRADIENT_X_FIELD"), ("a", slopes)),
            "TARGETS": (other, targets),
            **dict.fromkeys(("TARGET_Z_FIELD", "TARGET_X_FIELD"), ("d", targets)),
            "GCV": (None, {"FIELD": "h"}),
            "SECOND_RATIO": (3,),
            "ROLL": (40, {"SECOND_RATIO": 3}),
            "HEIGHT_FIELD": ("w", sources),
            "HEIGHT": (10, sources),
            "MATCH_LINES": (None, {"INPUT": self.tracks, "LINE_FIELD": "n", "VALIDATE": False}),
            "LEVEL_LINES": (None, {"INPUT": self.tracks, "LINE_FIELD": "n", "VALIDATE": False}),
            "KERNEL": (None, smooth),
            **dict.fromkeys(("RATIO", "DEGREE", "CONTINUITY", "Z_SCALE", "START_SLOPE", "END_SLOPE", "STEP"), (2,)),
            "ORDER": (3,),
            **dict.fromkeys(("LOWER", "UPPER", "X_MIN", "X_MAX", "Z_MIN", "Z_MAX", "Z_STEP"), (40,)),
            **dict.fromkeys(("ELEMENT_SIZE", "TENSION_LENGTH"), (10,)),
        }
        if self.tool == "simple":
            below_zero = {"INPUT": self.tracks, "FIELD": "w"}
            on_layers |= {"SIGMA_FIELD": ("w", {"KIND": "mean"}), "NEVER_NEGATIVE": (None, below_zero)}
        if self.tool == "fill":
            on_layers |= {"INPUT": (self.holed("other", 3),)}
        if self.tool == "change":
            on_layers |= {"INPUT": (self.points,), "REJECT_OUTLIERS": (None, {"INPUT": self.points})}
        if self.tool == "level":
            on_layers |= {"INPUT": (self.lost_on_tracks,), "SKIP_DIRTY": (None, {"INPUT": self.lost_on_tracks})}
            on_layers |= {"TIME_FIELD": ("h", {"MODEL": "drift"}), "LINE_FIELD": ("h",)}
        return in_file if self.tool == "importsurvey" else on_layers

    def variants(self, parameter):
        """Sets of values that must all give different results."""
        name = parameter.name()
        if name == "PROBABILITY":
            return [{"THRESHOLD": 50}, {"THRESHOLD": 50, name: True}]
        if parameter.isDestination():
            return [{}, {name: str(self.folder / "report.html") if name == "REPORT" else True}]
        if name in ("DELIMITER", "DECIMAL"):
            rows = "x,y,z\n1,2,3\n2,3,4" if name == "DELIMITER" else "x;y;z\n1,5;2;3,250\n2;3;4"
            return [
                {"INPUT": self.text("d", rows), name: "comma"},
                {"INPUT": self.text("d", rows), name: parameter.options()[1]},
            ]
        is_listed = parameter.type() in ("enum", "boolean")
        value, *needs = self.changes.get(name, (None,)) if is_listed else self.changes[name]
        needs = needs[0] if needs else {}
        if is_listed:
            values = [False, True] if parameter.type() == "boolean" else parameter.options()
            return [needs | {name: each} for each in values if each != "auto"]
        return [needs, needs | {name: value}]


def contents(outcome):
    """Everything that a run gives, less the records of its parameters."""
    found = {}
    for name, value in outcome.results.items():
        if name != "COMMAND" and str(value).endswith(".tif"):
            raster = outcome.raster(name)
            band = raster.dataset.GetRasterBand(1)
            form = raster.transform, band.DataType, band.GetNoDataValue(), raster.dataset.GetMetadata("IMAGE_STRUCTURE")
            found |= {name: raster.z, f"{name}'s form": str(form)}
        elif name == "REPORT":
            found[name] = str(Path(value).stat().st_size > 0)
        elif isinstance(value, str) and name not in ("METHOD", "COMMAND") and not name.endswith("_USED"):
            written = outcome.layer(name)
            rows = [(feature.attributes(), feature.geometry().asWkt(6)) for feature in written.getFeatures()]
            found[name] = str((written.crs().authid(), rows))
    return found | {name: "" for name in outcome.results if name.endswith("_RMSE")}


def differ(one, other):
    def is_same(a, b):
        return a == b if isinstance(a, str) else a.shape == b.shape and np.allclose(a, b, 1e-5, 1e-5, equal_nan=True)

    return one.keys() != other.keys() or not all(is_same(one[name], other[name]) for name in one)


def test_every_tool_is_tried(provider):
    assert sorted([*TOOLS, "examples", "speedup"]) == sorted(tool.name() for tool in tools_of(provider))


@pytest.mark.parametrize("tool", TOOLS)
def test_each_parameter_changes_the_result(run, provider, tmp_path, few_draws, tool):
    trials = Trials(tool, tmp_path)
    ignored = []

    def result(values):
        values = trials.base | values
        if "PREDICTIONS" in values and "TARGETS" not in values:
            values |= {"TARGETS": trials.fewer, "TARGET_Z_FIELD": "h"}
        try:
            return contents(run(tool, values.pop("INPUT"), **values))
        except Exception as error:
            # A file that is read with the wrong delimiter or decimal mark is refused.
            if not {"DELIMITER", "DECIMAL"} & values.keys() or "comma" in values.values():
                raise
            return {"refused": str(error)}

    unchanged = result({})
    for parameter in provider.algorithm(tool).parameterDefinitions():
        if parameter.name() not in (*EXEMPT, *unchanged):
            results = [result(values) if values else unchanged for values in trials.variants(parameter)]
            if not all(differ(*pair) for pair in itertools.combinations(results, 2)):
                ignored.append(parameter.name())
    assert ignored == []


@pytest.mark.parametrize("tool", ["rst", "volume"])
def test_the_sizes_of_segments_change_their_number(run, random, tool):
    x, y, z = random.uniform(0, 100, (3, 600))
    source = points(x, y, h=z, v=np.sin(x / 20) * y)
    fields = {"FIELD": "v", "Z_FIELD": "h", "PIXEL_SIZE": 10}
    sizes = {}, {"MAX_POINTS": 200}, {"MAX_POINTS": 200, "MIN_POINTS": 190}
    said = [[text for text in run(tool, source, **fields, **each).log.debugs if "segments" in text] for each in sizes]
    assert said[0] == [] != said[1] != said[2] != []
