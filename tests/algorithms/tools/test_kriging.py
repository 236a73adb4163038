"""Kriging as a tool, and what autogrid has from it: inequalities, intervals, areas, fields and the report."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from layers import layer, line_text, points, reprojected, saved

pytestmark = pytest.mark.usefixtures("few_draws")


@pytest.fixture
def wells(random):
    """A synthetic plume at pixel centres, with a detection limit of 1."""
    x, y = 5 * np.array(np.divmod(random.permutation(400)[:45], 20)) + 2.5
    benzene = 1e4 * np.exp(-(((x - 40) / 14) ** 2) - ((y - 50) / 9) ** 2)
    written = [f"{each:.5g}" if each >= 1 else "<1" for each in benzene]
    return x, y, benzene, points(x, y, benzene=written, temperature=x / 10 - 3 + np.sin(y / 9), day=x > 50)


ON_THE_SITE = {"FIELD": "benzene", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 5}


@pytest.mark.parametrize("tool", ["autogrid", "kriging"])
def test_clean_wells_map_as_clean_with_narrow_intervals_and_the_source_as_high(run, wells, tool):
    x, y, benzene, source = wells
    outcome = run(tool, source, **ON_THE_SITE, INTERVAL_LOW=True, INTERVAL_HIGH=True, THRESHOLD=5, PROBABILITY=True)
    is_clean = benzene < 1
    assert outcome.raster("INTERVAL_HIGH").at(x, y)[is_clean].max() <= 1.001
    assert outcome.raster().at(x, y)[~is_clean] == pytest.approx(benzene[~is_clean], rel=0.01)
    assert outcome.raster("PROBABILITY").at(x, y) == pytest.approx(1.0 * (benzene > 5), abs=0.01)
    assert (outcome.raster("INTERVAL_LOW").z <= outcome.raster("INTERVAL_HIGH").z).all()

    true_area = np.pi * 14 * 9 * np.log(1e4 / 5)
    assert outcome["AREA_ABOVE"] == pytest.approx(25 * outcome.raster("PROBABILITY").z.sum(), rel=0.01)
    assert outcome["AREA_ABOVE"] == pytest.approx(true_area, rel=0.2)
    assert outcome["AREA_ABOVE_LOW"] < outcome["AREA_ABOVE"] < outcome["AREA_ABOVE_HIGH"]


def test_a_detection_factor_is_obeyed_unless_it_is_a_dialogs_default(run, wells):
    x, y, benzene, source = wells

    def at_clean_wells(**values):
        return run("autogrid", source, **ON_THE_SITE, **values).raster().at(x, y)[benzene < 1]

    assert at_clean_wells(DETECTION_FACTOR=0.5) == pytest.approx(0.5)
    assert at_clean_wells(INEQUALITIES=False) == pytest.approx(0.5)
    assert at_clean_wells(DETECTION_FACTOR=1, INEQUALITIES=True) == pytest.approx(1)
    assert at_clean_wells(DETECTION_FACTOR=0.5, INEQUALITIES=True).min() < 0.1


@pytest.mark.parametrize("values", [{}, {"DETECTION_FACTOR": 0.5}, {"EXACT": True}, {"MORE_FIELDS": ["temperature"]}])
def test_the_command_and_the_metadata_repeat_the_map_exactly(run, wells, tmp_path, values):
    path = saved(wells[3], tmp_path / "wells.gpkg").source()
    first = run("autogrid", path, **ON_THE_SITE, **values)
    _, _, tool, _, *words = shlex.split(first["COMMAND"])
    assert tool == ("drumhead:autogrid" if "MORE_FIELDS" in values else "drumhead:kriging")
    repeated = dict(word.split("=", 1) for word in words) | {"OUTPUT": True}
    assert np.array_equal(run(tool[9:], repeated.pop("INPUT"), **repeated).z, first.z)
    raster = first.raster()
    stored = json.loads(raster.dataset.GetMetadataItem("DRUMHEAD_PARAMETERS"))
    assert np.array_equal(run("autogrid", stored.pop("INPUT"), **stored).z, first.z)


def test_each_further_field_is_a_named_band_that_equals_its_own_map(run, wells):
    both = run("kriging", wells[3], **ON_THE_SITE, MORE_FIELDS=["temperature"], UNCERTAINTY=True)
    raster = both.raster()
    bands = [raster.dataset.GetRasterBand(number).GetDescription() for number in (1, 2)]
    assert bands == ["benzene", "temperature"]
    for band, field in enumerate(bands):
        alone = run("kriging", wells[3], **ON_THE_SITE | {"FIELD": field}, UNCERTAINTY=True)
        assert np.array_equal(both.z[band], alone.z)
        assert np.array_equal(both.raster("UNCERTAINTY").z[band], alone.raster("UNCERTAINTY").z)


def test_an_area_is_in_square_metres_on_the_ground_within_the_mask(run, random):
    # At 60° north, a square unit of Web Mercator is a quarter of a square metre.
    _, [north] = reprojected([0], [60], "EPSG:4326", "EPSG:3857")
    x, y = random.uniform(0, 100, (2, 30))
    ring = line_text(np.array([[0, 0], [100, 0], [100, 50], [0, 50], [0, 0]]) + np.array([0, north]))
    mask = layer("Polygon", [ring.replace("LineString", "Polygon(") + ")"], "EPSG:3857")
    source = points(x, y + north, "EPSG:3857", v=np.sin(x / 20))
    outcome = run("kriging", source, FIELD="v", THRESHOLD=-50, MASK=mask, PIXEL_SIZE=1)
    assert outcome["AREA_ABOVE"] == pytest.approx(5000 / 4, rel=0.03)


def test_contours_get_probabilities_and_an_area_that_is_said_to_have_no_interval(run):
    turn = np.linspace(0, 2 * np.pi, 60)
    radii = [10, 20, 30, 40, 50]
    rings = [line_text(50 + radius * np.c_[np.cos(turn), np.sin(turn)]) for radius in radii]
    source = layer("LineString", rings, v=[60.0 - radius for radius in radii])
    outcome = run("autogrid", source, FIELD="v", PIXEL_SIZE=2, THRESHOLD=35, PROBABILITY=True, INTERVAL_LOW=True)
    assert outcome["AREA_ABOVE"] == pytest.approx(np.pi * 25**2, rel=0.05)
    assert "AREA_ABOVE_LOW" not in outcome.results
    assert any("It has no interval" in text for text in outcome.log.infos)
    assert (outcome.raster("INTERVAL_LOW").z <= outcome.z).all()


def test_simulations_are_bands_and_what_was_inferred_is_returned(run, wells):
    outcome = run("kriging", wells[3], **ON_THE_SITE, SIMULATIONS=True, REALISATIONS=3, RANGE=70)
    assert outcome.raster("SIMULATIONS").z.shape == (3, 20, 20)
    assert outcome["RANGE_USED"] == 70
    assert outcome["ESTIMATE_USED"] == "median"


def test_the_report_has_the_variogram_and_the_intervals_and_no_hillshade_of_a_plume(run, wells, tmp_path):
    page = Path(run("autogrid", wells[3], **ON_THE_SITE, REPORT=str(tmp_path / "r.html"))["REPORT"]).read_text("utf-8")
    assert "variogram over the likely ones" in page
    assert "How often the intervals held" in page
    assert "Hillshade" not in page


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"PROBABILITY": True}, "Give one as THRESHOLD"),
        ({"CONFIDENCE": 0.9}, "in percent"),
        ({"SIMULATIONS": True, "GROUP_FIELD": "day"}, "one map at a time"),
        ({"FIELD": None, "MORE_FIELDS": ["benzene"]}, "Choose the first of them as FIELD"),
        ({"MORE_FIELDS": ["lead"]}, "no field 'lead'"),
    ],
)
def test_what_cannot_be_done_is_refused_with_a_remedy(run, wells, values, words):
    assert words in run.refusal("kriging", wells[3], **ON_THE_SITE | values)


def test_a_section_whose_axes_differ_in_scale_gets_a_warning_and_a_transect_does_not(run, random):
    distance, depth = np.meshgrid(np.arange(0, 2e6, 2e5), np.arange(0, -4000, -500))
    section = points(distance.ravel(), depth.ravel(), v=np.exp(depth.ravel() / 900))
    assert run("simple", section, FIELD="v").warned("'Affine transform' with a scale factor of about 250 for y")
    along = np.linspace(0, 2e5, 80)
    assert not run("simple", points(along, random.normal(0, 20, 80), v=along), FIELD="v").warned("Affine")


@pytest.mark.parametrize(
    ("cells", "used", "is_doubted"),
    [
        (["900", "1.201", "902", "1.203", "904", "950"], 4, True),
        ([900.0, 1.201, 902, 1.203, 904, 950], 6, True),
        (["900", "1.2", "902", "1.25", "904", "950"], 6, False),
        (["9", "1.201", "3", "1.203", "4", "5"], 6, False),
        (["900", "1.201", "902", "0.203", "904", "950"], 6, False),
    ],
)
def test_a_point_that_may_mark_thousands_is_named(run, random, cells, used, is_doubted):
    outcome = run("simple", points(*random.uniform(0, 100, (2, 6)), v=cells), FIELD="v", PIXEL_SIZE=10)
    assert outcome.warned("holds '1.201', which may be 1201 or 1.201") == is_doubted
    assert outcome["POINTS_USED"] == used


def test_lines_with_limits_for_values_are_gridded_from_their_stand_ins(run):
    lines = [line_text(np.array([[0, north], [50, north + 3], [100, north]])) for north in range(0, 101, 20)]
    written = layer("LineString", lines, v=["<2", "3", "5", "8", "9", ">12"])
    numbers = layer("LineString", lines, v=[1.0, 3, 5, 8, 9, 12])
    options = {"FIELD": "v", "PIXEL_SIZE": 5}
    assert run("autogrid", written, **options).z == pytest.approx(run("autogrid", numbers, **options).z)


def test_a_plume_opens_with_a_logarithmic_ramp(run, wells):
    from qgis.core import QgsRasterLayer

    from drumhead.algorithms.writing.style import apply_style

    plume = QgsRasterLayer(run("kriging", wells[3], **ON_THE_SITE)["OUTPUT"])
    apply_style(plume, "OUTPUT", "kriging", is_median=True)
    steps = [item.value for item in plume.renderer().shader().rasterShaderFunction().colorRampItemList()]
    assert np.diff(np.log10(steps)) == pytest.approx(1 / 3)
