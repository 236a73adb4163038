"""Survey text files: as they are saved, as they are damaged, and through the tool."""

import gzip

import numpy as np
import pytest
from checkout import DATA
from layers import UTM
from osgeo import ogr
from survey_files import check_random_file, read

from drumhead.algorithms.importing import text
from drumhead.algorithms.writing import layer
from drumhead.core import DrumheadError

ROWS = [[1.5, 20, -3], [4, 50.25, 6]]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "survey.txt"


def vertices(outcome, name):
    return [
        np.array([(v.x(), v.y(), v.z()) for v in f.geometry().vertices()]) for f in outcome.layer(name).getFeatures()
    ]


@pytest.mark.slow
def test_any_way_of_saving_gives_the_same_rows_and_damage_gives_no_crash(file):
    for seed in range(250):
        check_random_file(file, seed)


@pytest.mark.parametrize(
    "content",
    [
        "1.5 20 -3\n4 50.25 6",
        "1,5 20 -3\n4 50,25 6\n",
        "1.5\t20  -3\n4 50.25\t6\n\x1a",
        "1.5, 20, -3\n4, 50.25, 6\n",
        "+1.5D+00 2e1 −3\n4. 50.25 6 # a note\n",
        "sep=;\nx;y;z\n1,5;20;-3\n4;50,25;6\n",
        "z,lat,lon\n-3,20,1.5\n6,50.25,4\n",
        "Z (m)  Northing (m)  Easting (m)\n-3 20 1.5\n6 50.25 4\n",
        "Survey,2020,final\ny,x,z\nm,m,m\n20,1.5,-3\n50.25,4,6\n",
        "Origin 500000 6000000 0\n1.5 20 -3\n4 50.25 6\nEND\n",
        "# y x z\n20 1.5 -3\n# y x z\n50.25 4 6\n",
        "# x y z in metres\n1.5 20 -3\n4 50.25 6\n",
        "x,y,z\n1.5,20,-3\n\ufeffx,y,z\n4,50.25,6\n",
        'note,x,y,z\n"two\nlines, 1, 2, 3",1.5,20,-3\n5" core,4,50.25,6\n',
        "name\tx\ty\tz\nstation 1\t1.5\t20\t-3\nstation 2\t4\t50.25\t6\n",
        ",x,y,z\n0,1.5,20,-3\n1,4,50.25,6\n",
        "id,east,north,gravity\n1,1.5,20,-3\n2,4,50.25,6\n3,7,8,NaN\n",
        "x,y,z\n7,8,\n,,9\n1.5,20,-3\n4,50.25,6\n",
        "/ DUMMY\n/ -99.9\n/ X Y Z\n/ == == ==\n1.5 20 -3\n7 8 -99.9\n9 * 1\n4 50.25 6\n",
        "name,x,y,z\na,１.５,20,-3\nb,4,50.25,6\nTotal,5.5,70.25,3\n",
        gzip.compress(b"1.5 20 -3\n4 50.25 6", mtime=0),
    ],
)
def test_the_rows_are_found(file, content):
    assert read(file, content)[0].tolist() == ROWS


@pytest.mark.parametrize(
    ("content", "dialect", "values"),
    [
        ("x;y;z\n1,5;2;1,500\n3;4;2", {}, [1.5, 2]),
        ("x;y;z\n1;2;1.500\n3;4;2", {}, [1.5, 2]),
        ("x;y;z\n1.234,5;2;1.500\n3;4;2", {}, [1500, 2]),
        ("x;y;z\n1,234.5;2;1,500\n3;4;2", {}, [1500, 2]),
        ("x;y;z\n1;2;1 500,5\n3;4;1'000", {}, [1500.5, 1000]),
        ("x;y;z\n1;2;1,500\n3;4;2", {"decimal": "comma"}, [1.5, 2]),
        ("x;y;z\n1;2;1,500\n3;4;2", {"decimal": "point"}, [1500, 2]),
    ],
)
def test_thousands_are_told_from_decimals_by_the_rest_of_the_file(file, content, dialect, values):
    assert read(file, content, dialect=dialect)[0][:, 2].tolist() == values


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x;y;z\n1;2;3\n3;4;1,500", "Line 3 .* '1,500', which may be 1.500 or 1500.*DECIMAL"),
        ("x;y;z\n1,5;2;1.500\n3;4;2", "'1.500', which may be"),
        ("x;y;z\n" + "1.500;2;3\n" * 1500 + "1.234,5;2;3", "Line 1,502 .*DECIMAL"),
        ("x,y,z\n1,5,20,-3\n4,50,25,6", "Line 2 .* 4 cells.*semicolons"),
        ("1,5,20,-3\n4,50,25,6", "Give X_COLUMN"),
        ("x y a z\n1 2 3 4\n1 2   4\n1 2 3 4", "Line 3 .* 3 cells"),
        ("lat long water depth\n1 2 3\n4 5 6", "does not have one name for each"),
        ("широта,долгота,глубина\n1,2,3\n4,5,6", "Give X_COLUMN.*1: широта \\(1\\)"),
        ("x,y,copper,lead\n1,2,3,4\n4,5,6,7", "Give VALUE_COLUMN"),
        ("x,y,z\n1,2,3\ny,x,z\n4,5,6", "Line 3 .* names the columns anew"),
        ("# x y z\n1 2 3\n# y x z\n4 5 6", "Line 3 .* names the columns anew"),
        ('n,x,y,z\na,1,2,3\n"b,1,2,3\nc,4,5,6', "Line 3 .* quotation mark"),
        ("x,y,z\n34°12'N,2,3\n34°13'N,2,3", "Line 2 .* holds '34°12'N' where E or W"),
        ("", "does not start with rows of numbers"),
        (b"PK\x03\x04", "workbook"),
        (gzip.compress(b"1 2 3\n" * 9999, mtime=0)[:-20], "cannot be read"),
        ("1 2 3\n4 5 6".encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=range(17),
)
def test_what_could_be_misread_is_refused_with_its_cause(file, content, cause):
    with pytest.raises(DrumheadError, match=cause):
        read(file, content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("x,y,z\n1,2,3\n4,5,wet", "Line 3 holds 'wet'"),
        ("x,y,z\n1,2,3\n4,5,ND", "'ND', which gives no detection limit"),
        ("x,y,z\n1,2,3\n4,5,6\x007", "Line 3 holds"),
        ("x,y,z\n1,2,3\n#4,5,6", "start like a comment"),
        ("x,y,z,a\n1,2,3,4\n4,5,6", "short rows"),
        ("x,y,z,copper\n1,2,3,4", "For another (copper)"),
        ("1 2 3\n4 5 6\n7 8 -9999", "holds -9999"),
        ("line,x,y,z\né,1,2,3\né,1,3,3".encode("cp1252"), "Windows-1252"),
    ],
)
def test_doubts_are_named(file, content, warning):
    said = []
    read(file, content, said)
    assert warning in " ".join(said)


def test_a_given_encoding_is_used(file):
    content = "линия,x,y,z\nПР1,1,2,3".encode("cp1251")
    assert read(file, content, dialect={"encoding": "cp1251"}, line="Линия")[1] == ["ПР1"]


def test_files_beyond_the_limits_are_refused(file, monkeypatch):
    with pytest.raises(DrumheadError, match=r"Line 2 .* 100,000 characters"):
        read(file, "1 2 3\n" + "1" * 3_000_000)
    monkeypatch.setattr(text, "MOST_BYTES", 5000)
    for content in (b"1 2 3\n" * 1000, gzip.compress(b"1 2 3\n" * 1000)):
        with pytest.raises(DrumheadError, match="more than the limit"):
            read(file, content)


def test_geosoft_lines_become_tracks_that_curves_can_grid(run, file):
    parts = {
        "Line 10": [(x, 0) for x in (0, 5, 10, 15, 900, 905)],
        "LINE 20": [(0, 50), (5, 50)],
        "Tie 10": [(9, 3), (9, 8)],
    }
    file.write_text(
        "/ Mag survey\n/ X Y Mag Alt\n"
        + "".join(
            f"{name}\n7 7 * 1\n" + "".join(f"{x} {y} {x + 2 * y} 80\n" for x, y in row) for name, row in parts.items()
        )
    )
    outcome = run("importsurvey", str(file), VALUE_COLUMN="mag", CRS=UTM, TRACKS=True, KEEP_COLUMNS="Alt")
    assert (outcome["POINTS_USED"], outcome["POINTS_SKIPPED"], outcome["TRACK_COUNT"]) == (10, 3, 4)
    tracks = [(f["line"], f["points"]) for f in outcome.layer("TRACKS").getFeatures()]
    assert tracks == [("L10", 4), ("L10", 2), ("L20", 2), ("T10", 2)]
    assert (outcome.table("OUTPUT")["Alt"] == 80).all()
    assert outcome.layer("OUTPUT").crs().authid() == UTM
    raster = run("curves", outcome.layer("TRACKS"), DATA_TYPE="Float64").raster()
    np.testing.assert_allclose(raster.z, raster.x + 2 * raster.y, atol=1e-5)
    assert run("importsurvey", str(file), VALUE_COLUMN="3", TRACKS=True, MAX_GAP=1000)["TRACK_COUNT"] == 3


def test_a_track_across_the_antimeridian_is_one_short_line(run, file):
    file.write_text("lon,lat,depth\n179.8,0,1\n179.9,0,2\n-180,0,3\n-179.9,0,4\n")
    outcome = run("importsurvey", str(file), TRACKS=True, MAX_GAP=12_000, Z_FACTOR=-1)
    np.testing.assert_allclose(vertices(outcome, "TRACKS"), [[(179.8 + k / 10, 0, -1 - k) for k in range(4)]])
    assert outcome.layer("TRACKS").crs().authid() == "EPSG:4326"
    assert "in metres" in run.refusal("importsurvey", str(file), TRACKS=True, MAX_GAP=0.5)


@pytest.mark.parametrize(
    ("content", "values", "cause"),
    [
        ("20 -110 5\n21 -111 6", {"CRS": "EPSG:4326"}, "swapped"),
        ("lon,lat,z\n1,2,3", {"X_COLUMN": "lat", "Y_COLUMN": "lon"}, "swapped"),
        ("lon,lat,z\n1,2,3", {"CRS": UTM}, "is projected"),
        ("x,y,z\n5e5,6e6,3", {"CRS": "EPSG:4326"}, "not degrees"),
        ("x,y,z\n1,2,3", {"VALUE_COLUMN": "4"}, "no column '4'"),
        ("x,y,z\n1,2,3", {"VALUE_COLUMN": "x", "X_COLUMN": "x"}, "three different"),
        ("x,y,z\n1,2,3", {"ENCODING": "hex"}, "unknown"),
        ("x,y,z\n1,2,3", {"CRS": "EPSG:0"}, "unknown"),
    ],
)
def test_a_mistaken_parameter_gets_one_plain_message(run, file, content, values, cause):
    file.write_text(content)
    assert cause in run.refusal("importsurvey", str(file), **values)


def test_the_file_is_never_overwritten(run, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n1,2,3")
    assert "also an input" in run.refusal("importsurvey", str(tmp_path / "a.csv"), OUTPUT=str(tmp_path / "a.csv"))


def test_points_written_in_bulk_equal_those_written_one_by_one(run, file, tmp_path, monkeypatch):
    file.write_text("line,x,y,z,fid,note\na,1,2,3,7,007\na,4,5.5,6,7,\n,0,-1,2,,=1+1\na,1,1,1,2,1\n")

    def written(name):
        run("importsurvey", str(file), CRS=UTM, KEEP_COLUMNS="*", OUTPUT=str(tmp_path / name))
        store = ogr.Open(str(tmp_path / name))
        found = store.GetLayer()
        return found.GetExtent(), len(found), [(f.GetGeometryRef().ExportToIsoWkt(), f.items()) for f in found]

    plain = written("a.gpkg")
    monkeypatch.setattr(layer, "FEWEST_IN_BULK", 1)
    assert written('b "c".gpkg') == plain
    assert plain[2][0][1]["note"] == "007"


@pytest.mark.skipif(
    not (DATA / "as_found").is_dir(), reason="the public surveys are not here; see docs/reference/data.md"
)
@pytest.mark.parametrize(
    ("name", "values", "oracle"),
    [
        ("langeoog_geosoft.XYZ", {"VALUE_COLUMN": "TOPO"}, {"usecols": (0, 1, 6), "comments": ("/", "Line")}),
        ("rc2107.m77t", {}, {"usecols": (5, 4, 9), "delimiter": "\t"}),
        ("sic97_obs.dat", {"X_COLUMN": 2, "Y_COLUMN": 3, "VALUE_COLUMN": 4}, {"usecols": (1, 2, 3), "delimiter": ","}),
        ("south_africa_gravity.ast", {"X_COLUMN": 2, "Y_COLUMN": 1, "VALUE_COLUMN": 4}, {"usecols": (1, 0, 3)}),
    ],
)
def test_real_files_import_as_they_were_found(run, name, values, oracle):
    lines = (DATA / "as_found" / name).read_text(encoding="latin-1").splitlines()
    if name.endswith("m77t"):
        lines = [line for line in lines[1:] if "".join(line.split("\t")[9:10])]
    outcome = run("importsurvey", str(DATA / "as_found" / name), TRACKS=True, **values)
    np.testing.assert_array_equal(np.vstack(vertices(outcome, "OUTPUT")), np.loadtxt(lines, **oracle))


def test_a_point_that_may_mark_thousands_is_refused_until_the_decimal_mark_is_named(run, tmp_path):
    path = tmp_path / "heights.csv"
    path.write_text("x;y;z\n5100;200;900\n5107;203;1.201\n5114;206;902\n5121;209;1.203\n", "utf-8")
    assert "Line 3 of" in run.refusal("importsurvey", str(path))
    assert "which may be 1.201 or 1201" in run.refusal("importsurvey", str(path))
    assert run("importsurvey", str(path), DECIMAL="comma").table("OUTPUT")["value"].tolist() == [900, 1201, 902, 1203]
    assert run("importsurvey", str(path), DECIMAL="point").table("OUTPUT")["value"][1] == 1.201
