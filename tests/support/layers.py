"""Making layers, running tools on them in this process, and reading what they write."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

UTM = "EPSG:32632"


def tools_of(provider):
    """Without the example models."""
    return [each for each in provider.algorithms() if hasattr(each, "ID")]


def layer(kind, shapes, crs=UTM, name="survey", **columns):
    """A memory layer from WKT. A column's type is that of its first entry that is not None."""
    types = {n: type(next(v for v in np.array(c, object).tolist() if v is not None)) for n, c in columns.items()}
    names = {str: "string(80)", int: "int8"}
    fields = "".join(f"&field={n}:{names.get(t, 'double(0,0)')}" for n, t in types.items())
    made = QgsVectorLayer(f"{kind}?crs={crs}{fields}", name, "memory")
    features = []
    for shape, *attributes in zip(shapes, *(np.array(column, object).tolist() for column in columns.values())):
        features.append(QgsFeature(made.fields()))
        if shape is not None:
            features[-1].setGeometry(QgsGeometry.fromWkt(shape))
        features[-1].setAttributes([a.item() if isinstance(a, np.generic) else a for a in attributes])
    assert made.dataProvider().addFeatures(features)[0]
    return made


def points(x, y, crs=UTM, **columns):
    return layer("Point", [f"Point({float(a)!r} {float(b)!r})" for a, b in zip(x, y)], crs, **columns)


def vertex_text(vertices):
    return ",".join(" ".join(repr(float(number)) for number in vertex) for vertex in vertices)


def line_text(vertices):
    return f"LineString{'Z' * (len(vertices[0]) == 3)}({vertex_text(vertices)})"


def line_layer(lines, crs=UTM):
    """A feature for each part of some level `Lines`, with its value in the field v."""
    parts = np.split(np.c_[lines.vertices.x, lines.vertices.y], lines.starts()[1:])
    return layer("LineString", [line_text(part) for part in parts], crs, v=lines.vertices.value[lines.starts()])


def saved(source, path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    context = QgsProject.instance().transformContext()
    assert QgsVectorFileWriter.writeAsVectorFormatV3(source, str(path), context, options)[0] == 0
    return QgsVectorLayer(str(path), path.stem)


def reprojected(x, y, source, target):
    systems = [osr.SpatialReference() for _ in range(2)]
    for system, name in zip(systems, (source, target)):
        system.SetFromUserInput(name)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    moved = np.array(
        osr.CoordinateTransformation(*systems).TransformPoints(np.c_[np.ravel(x), np.ravel(y)].astype(float))
    )
    return moved[:, 0].reshape(np.shape(x)), moved[:, 1].reshape(np.shape(y))


def raster_file(path, values, west, north, pixel, crs=UTM):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((west, pixel, 0, north, 0, -pixel))
    dataset.SetProjection(crs)
    dataset.GetRasterBand(1).SetNoDataValue(-9999)
    dataset.WriteRaster(0, 0, *values.shape[::-1], np.nan_to_num(values.astype(float), nan=-9999).tobytes())
    return str(path)


class Raster:
    def __init__(self, path):
        self.dataset = gdal.Open(str(path))
        self.transform = west, width, _, north, _, height = self.dataset.GetGeoTransform()
        # Not ReadAsArray, which needs the very NumPy that GDAL was built for.
        kind = gdal.GetDataTypeName(self.dataset.GetRasterBand(1).DataType).lower()
        shape = self.dataset.RasterCount, self.dataset.RasterYSize, self.dataset.RasterXSize
        stored = np.frombuffer(self.dataset.ReadRaster(), kind).reshape(shape if shape[0] > 1 else shape[1:])
        self.z = np.where(stored == self.dataset.GetRasterBand(1).GetNoDataValue(), np.nan, stored.astype(float))
        row, column = np.indices(self.z.shape[-2:])
        self.x = west + (column + 0.5) * width
        self.y = north + (row + 0.5) * height

    def at(self, x, y):
        from scipy.ndimage import map_coordinates

        west, width, _, north, _, height = self.transform
        return map_coordinates(self.z, [(y - north) / height - 0.5, (x - west) / width - 0.5], order=1, mode="nearest")


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.infos = []
        self.warnings = []
        self.debugs = []

    def pushInfo(self, text):
        self.infos.append(text)

    def pushDebugInfo(self, text):
        self.debugs.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)


@dataclass
class Outcome:
    results: dict
    log: Log
    context: QgsProcessingContext

    def __getitem__(self, name):
        return self.results[name]

    def raster(self, name="OUTPUT"):
        return Raster(self[name])

    @property
    def z(self):
        return self.raster().z

    @property
    def warnings(self):
        return "\n".join(self.log.warnings)

    def warned(self, words):
        return any(words in text for text in self.log.warnings)

    def layer(self, name):
        return self.context.getMapLayer(self[name]) or QgsVectorLayer(self[name])

    def table(self, name):
        """The columns of an output layer, and the points' x and y."""
        found = self.layer(name)
        features = list(found.getFeatures())
        columns = {field: np.array([f[field] for f in features]) for field in found.fields().names()}
        if found.isSpatial():
            columns["x"], columns["y"] = np.array(
                [(p.x(), p.y()) for p in (f.geometry().asPoint() for f in features)]
            ).T
        return columns


class Runner:
    """Runs a tool. Its main output, and any given as True, get a fresh name."""

    def __init__(self, provider, folder):
        self.provider = provider
        self.folder = folder
        self.count = 0

    def __call__(self, tool, source, log=None, **values):
        algorithm = self.provider.algorithm(tool)
        self.count += 1
        values = {"INPUT": source, "OUTPUT": True, **values}
        for output in algorithm.destinationParameterDefinitions():
            if values.get(output.name()) is True:
                name = str(self.folder / f"{output.name()}{self.count}.tif")
                values[output.name()] = "memory:" if output.type() == "sink" else name
        context = QgsProcessingContext()
        log = log or Log()
        context.setProject(QgsProject.instance())
        results, succeeded = algorithm.run(values, context, log, {}, False)
        assert succeeded
        return Outcome(results, log, context)

    def refusal(self, tool, source, **values):
        """The message with which the run fails. It must leave the folder as it found it."""
        before = {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}
        with pytest.raises(QgsProcessingException) as failure:
            self(tool, source, **values)
        assert "Traceback" not in str(failure.value)
        assert {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()} == before
        assert not list(self.folder.rglob(".drumhead*"))
        return str(failure.value)
