"""Dirty values never make a quiet wrong map, and real ones are never taken for dirty."""

import numpy as np
import pytest
from layers import UTM, layer, line_text, points
from osgeo import ogr
from peers import data_file
from surfaces import Messages

from drumhead.core import Samples, Survey, grid
from drumhead.core.data.screening import no_data_codes, screen_rows, warn_of_repeats
from drumhead.core.validation.outliers import screen

GRIDDING = ["autogrid", "tension", "rst", "greenspline", "globalspline", "curves"]
MAP_TOOLS = [*GRIDDING, "volume", "blockreduce"]


def values_of(outcome):
    return outcome.z if str(outcome["OUTPUT"]).endswith(".tif") else outcome.table("OUTPUT")["value"]


def reasons(outcome):
    return [feature["reason"] for feature in outcome.layer("OUTLIERS").getFeatures()]


def as_text(folder, **columns):
    (folder / "rows.csv").write_text("\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values())]))
    return str(folder / "rows.csv")


@pytest.mark.parametrize("tool", [*MAP_TOOLS, "importsurvey"])
def test_lost_fixes_are_skipped_counted_and_listed_however_many_they_are(run, random, tmp_path, tool):
    lon, lat = np.array([[24.5], [55.2]]) + random.uniform(0, 0.003, (2, 150))
    depth = 1 + (lon - 24.5) * 2000
    lon[50:] = 0
    lat[50:] = 0
    depth[50:] = 77
    lon[-1] = 999
    lat[-1] = 999
    if tool == "importsurvey":
        outcome = run(tool, as_text(tmp_path, lat=lat, lon=lon, depth=depth), OUTLIERS=True)
    else:
        source = points(lon, lat, "EPSG:4326", depth=depth, h=random.random(150))
        outcome = run(tool, source, FIELD="depth", Z_FIELD="h", TARGET_CRS="EPSG:32635", PIXEL_SIZE=20, OUTLIERS=True)
    assert (outcome["POINTS_USED"], outcome["POINTS_SKIPPED"], reasons(outcome)) == (50, 100, ["lost position"] * 100)
    assert 0 < values_of(outcome).min() < values_of(outcome).max() < 9
    assert "far outside" in outcome.warnings


@pytest.mark.parametrize(
    ("place", "fate"),
    [
        ((0, 0), "skipped"),
        ((500_500, 520_050), "skipped"),
        ((5_200_500, 500_500), "skipped"),
        ((-9999, -9999), "skipped"),
        ((1e30, 1e30), "skipped"),
        ((530_000, 5_200_000), "kept"),
        ((502_500, 5_200_000), ""),
    ],
)
@pytest.mark.parametrize("count", [8, 30_000])
def test_a_position_is_left_out_only_if_it_cannot_belong(random, place, fate, count):
    x, y = np.c_[place, np.array([[5e5], [52e5]]) + random.uniform(0, 1000, (2, count))]
    said = Messages()
    usable = screen_rows(x, y, np.ones(count + 1), "It", said.progress)[0]
    assert usable.tolist() == [fate != "skipped"] + [True] * count
    assert f"They are {fate}" in said if fate else not said.warnings


@pytest.mark.parametrize("place", [(96.5, 39), (39, -96.5), (0, 39), (0, 0)])
def test_a_wrong_sign_an_exchange_or_a_zero_is_lost_even_from_a_wide_survey(random, place):
    lon, lat = np.c_[place, (-105, 40), np.array([[-98], [38]]) + random.uniform(0, 3, (2, 20))]
    usable = screen_rows(lon, lat, np.ones(22), "It", Messages().progress, in_degrees=True)[0]
    assert usable.tolist() == [False] + [True] * 21


@pytest.mark.parametrize("seed", range(20))
def test_an_origin_within_the_survey_the_antimeridian_and_the_pole_are_real(seed):
    random = np.random.default_rng(seed)
    said = Messages()
    x, y = random.random((2, int(random.integers(3, 60))))
    x[0] = y[0] = 0
    for lon, lat in (
        (x, y),
        (x, x),
        ((179.9 + x / 5 + 180) % 360 - 180, y / 5),
        (360 * x - 180, 90 - y),
        (360 * x, 90 * y),
    ):
        assert screen_rows(lon, lat, x, "It", said.progress, in_degrees=True)[0].all()


def test_a_script_loses_lost_fixes_too_unless_it_asks_not_to(random):
    x, y = np.c_[(0, 0), 500 + random.uniform(0, 100, (2, 30))]
    for data in ((x, y, x), (Samples(x, y, x),)):
        result = grid(*data, progress=Messages().progress)
        assert result.grid.west > 500
        assert result.skipped.reason.tolist() == ["lost position"]
        assert grid(*data, skip_dirty=False).grid.west == 0
    assert grid([0, 1, 0], [0, 0, 1], ["<2", "<2", "0.5"], detection_factor=0.25).values == pytest.approx(0.5)


@pytest.mark.parametrize("tool", [*MAP_TOOLS, "profile", "importsurvey"])
def test_values_beyond_a_limit_count_by_the_detection_factor(run, tmp_path, tool):
    texts = ["<0.5", "< 0.5", "≤2", ">500", "ND(4)", "1 U", "3", "ND"]
    x = np.arange(8.0) * 10
    y = np.arange(8.0) ** 2 % 7 * 10
    options = {"FIELD": "v", "X_FIELD": "h", "Z_FIELD": "h", "PIXEL_SIZE": 5, "STEP": 5, "INEQUALITIES": False}
    given = points(x, y, v=texts, h=x)
    numbers = points(x, y, v=[0.1, 0.1, 0.4, 500, 0.8, 0.2, 3, None], h=x)
    if tool == "importsurvey":
        given = as_text(tmp_path, v=texts, x=x, y=y)
    outcome = run(tool, given, DETECTION_FACTOR=0.2, **options)
    expected = [0.1, 0.1, 0.4, 500, 0.8, 0.2, 3] if tool == "importsurvey" else values_of(run(tool, numbers, **options))
    np.testing.assert_allclose(values_of(outcome), expected, rtol=1e-5, atol=1e-4)
    assert "5 values below a detection limit" in " ".join(outcome.log.infos)
    assert "'ND', which gives no detection limit" in outcome.warnings
    assert outcome["POINTS_SKIPPED"] == 1


@pytest.mark.parametrize("code", [-9999, -99, -99.9, 999.9, 9999, -32768, float(np.float32(-3.4e38))])
@pytest.mark.parametrize("count", [6, 20, 200])
def test_autogrid_leaves_out_codes_at_any_size_and_other_tools_warn(run, random, code, count):
    x, y = random.uniform(0, 100, (2, count))
    source = points(x, y, z=np.r_[code, code, 10 + x[2:] / 20])
    automatic = run("autogrid", source, FIELD="z", OUTLIERS=True, PIXEL_SIZE=10)
    assert reasons(automatic) == ["no-data code"] * 2
    assert automatic["OUTLIER_COUNT"] == 2
    assert 9 < automatic.z.min() < automatic.z.max() < 16
    assert "MISSING_VALUES" not in automatic.warnings
    explicit = run("rst", source, FIELD="z", PIXEL_SIZE=10, DATA_TYPE="Float64")
    assert f"holds {code:g} in 2 samples" in explicit.warnings
    assert explicit["POINTS_USED"] == count


@pytest.mark.parametrize(
    "values",
    [
        [0.1, 0.5, 2, 99],
        [0.1, 9.2, 99.9],
        [-3, 0, -9.9],
        [20, 50, 99, 99],
        [1, 5, 40, 999],
        [-120, -99, -99, -80],
        [-9999, -9950, -9900],
        [-99, -50, 500],
        [99, 99, 100],
    ],
)
def test_a_value_that_may_be_real_is_not_a_code(values):
    assert not no_data_codes(np.array(values, float))[0].any()


@pytest.mark.parametrize("seed", range(3))
def test_rich_grades_dry_gauges_and_a_lone_detection_stay_in_autogrid(seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 100, (2, 300))
    grades = np.append(300, random.lognormal(0, 1, 299))
    rain = np.maximum(0, 20 * np.sin(x / 15) + random.normal(0, 6, 300)) * (random.random(300) > 0.05)
    soil = np.append(40, np.maximum(0.25, 100 - 5 * np.hypot(x - 50, y - 50))[1:])
    for amounts in (grades, rain, soil):
        assert not len(screen(Survey.of_points(Samples(x, y, amounts)), Messages().progress)[1].samples)


def drawing(folder, levels, zeros):
    turn = np.linspace(0, 2 * np.pi, 60)
    rings = [np.c_[r * np.cos(turn), r * np.sin(turn), 0 * turn + z] for r, z in zip(range(30, 330, 30), levels)]
    shapes = (
        ogr.CreateGeometryFromWkt(shape.replace("Z", " Z")).ExportToJson() for shape in (*map(line_text, rings), *zeros)
    )
    features = ",".join(f'{{"type": "Feature", "geometry": {shape}}}' for shape in shapes)
    path = folder / f"drawing{len(zeros)}.geojson"
    crs = f'{{"type": "name", "properties": {{"name": "{UTM}"}}}}'
    path.write_text(f'{{"type": "FeatureCollection", "crs": {crs}, "features": [{features}]}}')
    return str(path)


@pytest.mark.parametrize("tool", [*GRIDDING, "blockreduce"])
@pytest.mark.parametrize(
    "levels", [pytest.param(range(150, 100, -5), marks=pytest.mark.slow), range(45, -5, -5)], ids=["inland", "coast"]
)
@pytest.mark.slow
def test_labels_at_zero_dig_no_pits_and_a_real_zero_contour_stays(run, tool, levels):
    labels = [f"PointZ({radius} 1 0)" for radius in range(30, 270, 30)]
    clean = run(tool, drawing(run.folder, levels, []), PIXEL_SIZE=15, OUTLIERS=True)
    labelled = run(tool, drawing(run.folder, levels, labels), PIXEL_SIZE=15, OUTLIERS=True)
    np.testing.assert_allclose(values_of(labelled), values_of(clean), atol=1e-3)
    assert reasons(labelled) == ["zero for no height"] * 8
    assert "'no height'" in labelled.warnings
    assert not reasons(clean)


def test_a_frame_at_zero_goes_with_the_labels_but_a_shore_stays(run, random):
    frame = line_text([(-400, -400, 0), (400, -400, 0), (400, 400, 0), (-400, 400, 0), (-400, -400, 0)])
    assert (
        run("tension", drawing(run.folder, range(150, 100, -5), [frame, "PointZ(60 1 0)"]), PIXEL_SIZE=15).z.min() > 80
    )
    turn = random.uniform(0, 2 * np.pi, 300)
    radius = np.append(np.full(60, 100), 90 * random.random(240) ** 0.5)
    x = radius * np.cos(turn)
    y = radius * np.sin(turn)
    depth = np.where(radius < 100, 8 - radius / 30, 0)
    lake = run("tension", points(x, y, z=depth), FIELD="z", PIXEL_SIZE=5)
    assert lake["POINTS_USED"] == 300
    assert not lake.warnings


def test_contradicted_zeros_are_skipped_from_heights_and_only_named_in_other_fields(run, random):
    x, y = random.uniform(0, 100, (2, 100))
    values = np.where(np.arange(100) < 6, 0, 400 + x / 5)
    source = points(x, y, elevation=values, crop=values)
    zeros = np.count_nonzero(values == 0)
    heights = run("rst", source, FIELD="elevation")
    others = run("rst", source, FIELD="crop")
    assert heights["POINTS_SKIPPED"] == zeros > 0 == others["POINTS_SKIPPED"]
    assert "MISSING_VALUES" in others.warnings


def test_blank_values_are_listed_with_their_reasons(run):
    source = layer("Point", ["Point(0 0)", "Point(9 0)", "Point(0 9)", "Point(5 5)", None], UTM, z=[1.0, 2, 3, None, 4])
    assert reasons(run("tension", source, FIELD="z", OUTLIERS=True)) == ["no value", "no position"]


def test_many_values_at_one_position_get_a_warning_and_repeated_pings_do_not(random):
    x, y = random.uniform(0, 100, (2, 60))
    days, stuck, pings = (Messages() for _ in range(3))
    warn_of_repeats(Samples(np.tile(x, 2), np.tile(y, 2), random.random(120)), days.progress)
    warn_of_repeats(Samples(np.r_[x, [7] * 9], np.r_[y, [8] * 9], random.random(69)), stuck.progress)
    warn_of_repeats(Samples(*np.repeat([x, y], 3, axis=1), np.repeat(x, 3) + random.random(180)), pings.progress)
    assert "GROUP_FIELD" in days
    assert "9 different values share the position 7, 8" in stuck
    assert not pings.warnings


@pytest.mark.parametrize(
    ("name", "x", "y", "values"),
    [
        ("arctic_submarine.csv.gz", "lon", "lat", "z_m"),
        ("babbitt_drillholes.csv.gz", "x", "y", "cu ni"),
        ("baja_ship.csv.gz", "lon", "lat", "z_m"),
        ("caputh_shore_depths.csv", "x", "y", "depth_m"),
        ("caputh_sonar.csv.gz", "x", "y", "depth_m"),
        ("chile_trench_ship.csv", "lon", "lat", "z_m mag_res_nt freeair_mgal"),
        ("colorado_spring.csv", "longitude", "latitude", "elevation tmin_mam ppt_mam"),
        ("davis_5_11_topo.csv", "x", "y", "z"),
        ("davis_5_23_uranium.csv", "x", "y", "uo2_pct"),
        ("galapagos_ship.csv", "lon", "lat", "z_m mag_res_nt freeair_mgal"),
        ("glacier_contour_points.csv", "x", "y", "z"),
        ("lidar_ground.csv", "x", "y", "z"),
        ("mag_obs_1990.csv", "lon", "lat", "value"),
        ("mars370d.csv", "lon", "lat", "dz_m"),
        ("maumee_sonar.csv.gz", "x", "y", "bed_m"),
        ("meuse.csv", "x", "y", "cadmium copper lead zinc elev"),
        ("newfoundland_ship.csv.gz", "x", "y", "mag_res_nt freeair_mgal z_m"),
        pytest.param(
            "osborne_magnetic.csv.gz", "longitude", "latitude", "total_field_anomaly_nt", marks=pytest.mark.slow
        ),
        ("rio_magnetic.csv.gz", "longitude", "latitude", "total_field_anomaly_nt"),
        ("sic97_rainfall.csv", "x", "y", "rainfall"),
        ("southern_africa_gravity.csv", "longitude", "latitude", "height_sea_level_m gravity_mgal"),
        ("wisconsin_magnetic.csv.gz", "x", "y", "corrected_nt"),
    ],
)
def test_real_surveys_lose_nothing_even_if_they_are_taken_for_heights(name, x, y, values):
    rows = np.genfromtxt(data_file(name), delimiter=",", names=True, usecols=[x, y, *values.split()])
    for value in values.split():
        said = Messages()
        known = {"in_degrees": x != "x", "are_heights": True}
        usable = screen_rows(rows[x], rows[y], rows[value], name, said.progress, **known)[0]
        assert (usable == np.isfinite(rows[x] + rows[y] + rows[value])).all()
        assert not said.warnings
        assert not no_data_codes(rows[value])[1].any()


@pytest.mark.parametrize(("name", "columns"), [("meuse.csv", (0, 1, 2, 3, 4, 5)), ("sic97_rainfall.csv", (1, 2, 3))])
def test_autogrid_keeps_every_real_soil_sample_and_rain_gauge(name, columns):
    x, y, *amounts = np.loadtxt(data_file(name), delimiter=",", skiprows=1, usecols=columns).T
    assert not any(len(screen(Survey.of_points(Samples(x, y, v)), Messages().progress)[1].samples) for v in amounts)


@pytest.mark.parametrize("lost", ["longitude", "jitter", "code"])
def test_many_distinct_lost_fixes_do_not_pass_for_a_survey(random, lost):
    x, y = np.array([[24], [55]]) + random.uniform(0, 0.003, (2, 140))
    x[:40], y[:40] = {"longitude": (0, y[:40]), "jitter": random.normal(0, 1e-4, (2, 40)), "code": (-9999, -9999)}[lost]
    usable = screen_rows(x, y, x, "It", Messages().progress, in_degrees=True)[0]
    assert usable.tolist() == [False] * 40 + [True] * 100


def test_a_second_site_and_a_base_station_are_kept_with_a_warning(random):
    site = random.uniform(0, 300, (2, 100)) + np.array([[5e5], [52e5]])
    for others in (site[:, :10] + [[200_000], [0]], site[:, :1] + [[60_000], [0]]):
        said = Messages()
        x, y = np.hstack([site, others])
        assert screen_rows(x, y, x, "It", said.progress)[0].all()
        assert "They are kept" in said


@pytest.mark.parametrize("where", ["clearing", "corner", "steep"])
def test_zeros_that_may_be_real_are_never_passed_in_silence(random, where):
    (x, y) = random.uniform(0, 100, (2, 200))
    said = Messages()
    is_zero = {"clearing": np.hypot(x - 50, y - 50) < 13, "corner": x + y < 18, "steep": np.arange(200) < 3}[where]
    values = np.where(is_zero, 0, 100 + x * (5 if where == "steep" else 0.1))
    usable = screen_rows(x, y, values, "It", said.progress, are_heights=True)[0]
    assert "values of 0" in said
    assert usable.all() or where != "clearing"
