"""Angles with minutes and seconds, surveyors' notes, and each format that has a reader of its own."""

import csv
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
from layers import UTM, points
from peers import data_file
from survey_files import read, workbook

from drumhead.core import DrumheadError

PLACES = [[-(76 + 40 / 60 + 30 / 3600), 5 + 52 / 60 + 15 / 3600, 1.5], [-(76 + 45 / 3600), -(7 / 60 + 30 / 3600), 2]]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "survey.txt"


@pytest.mark.parametrize(
    "content",
    [
        "station;latitude;longitude;rain\nG0;5°52'15\"N;76°40'30\"W;1.5\nG1;0°07'30\"S;76°00'45\"W;2",
        'lat,lon,z\n"5°52\'15""N","76°40\'30""W",1.5\n"0°7\'30""S","76°0\'45""W",2',
        "N 5º 52′ 15″,W 76º 40′ 30″,1.5\nS 0º 7′ 30″,W 76º 0′ 45″,2",
        "lon;lat;z\n-76°40,5';5°52,25';1,5\n-76°0,75';-0°7,5';2",
        "lon,lat,z\n-76:40:30,5:52:15,1.5\n-76:00:45,-0:07:30,2",
        "lon,lat,z\n-76 40 30,5 52 15,1.5\n-76 00 45,-0 07 30,2",
        "76d40m30sW 5d52m15sN 1.5\n76d0m45sW 0d7m30sS 2",
        "name,y,x,z\nS1,05-52-15N,076-40-30W,1.5\nS2,00-07-30S,076-00-45W,2",
        "5°52'.25N\t76°40'.5W\t1.5\n0°07'.5S\t76°00'.75W\t2",
        "5 52 15 N 76 40 30 W 1.5\n0 7 30 S 76 0 45 W 2",
        "lat lon depth\nN 5 52.25 W 76 40.5 1.5\nS 0 7.5 W 76 0.75 2",
        "5° 52' 15\"N 76° 40' 30\"W 1.5\n0° 7' 30\"S 76° 0' 45\"W 2",
        "0552.250,N,07640.500,W,1.5\n0007.500,S,07600.750,W,2",
        "lat,N,lon,E,depth\n0552.250,N,07640.500,W,1.5\n0007.500,S,07600.750,W,2",
        "lat,lon,z\n0552.25 N,07640.5 W,1.5\n0007.5 S,07600.75 W,2",
        "055215N 0764030W 1.5\n000730S 0760045W 2",
        "lat,lon,z\n5.870833333333N,76.675W,1.5\n0.125S,76.0125W,2",
        "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec,z\n5,52,15,-76,40,30,1.5\n-0,7,30,-76,0,45,2",
        "lat,lon,NS,EW,z\n5.870833333333,76.675,North,West,1.5\n0.125,76.0125,South,West,2",
        "Latitude (°S),Longitude (°W),z\n-5.870833333333,76.675,1.5\n0.125,76.0125,2",
        "N05 52.25 W076 40.5 1.5\nS00 07.5 W076 00.75 2",
        "5 deg 52' 15\" N;76 deg 40' 30\" W;1.5\n0 deg 7' 30\" S;76 deg 0' 45\" W;2",
        "LatD,LatM,NS,LonD,LonM,EW,z\n5,52.25,N,76,40.5,W,1.5\n0,7.5,S,76,0.75,W,2",
    ],
)
def test_degrees_are_read_however_their_minutes_and_hemispheres_are_written(file, content):
    np.testing.assert_allclose(read(file, content)[0], PLACES, atol=1e-9)


@pytest.mark.parametrize(
    ("style", "rows"),
    [("ddmm", "-7640.5,552.25,1.5\n-7600.75,-7.5,2"), ("dd.mmss", "-76.403,5.5215,1.5\n-76.0045,-0.073,2")],
)
def test_packed_angles_with_no_hemisphere_are_read_when_angles_says_so(run, file, style, rows):
    np.testing.assert_allclose(read(file, f"lon,lat,z\n{rows}", dialect={"angles": style})[0], PLACES, atol=1e-9)
    assert style != "ddmm" or "give ANGLES" in run.refusal("importsurvey", str(file))


def test_an_impossible_angle_is_skipped_and_named_and_a_doubtful_hemisphere_refused(file):
    said = []
    assert len(read(file, "lat,lon,z\n5°10'N,7°10'E,1\n5°75'N,7°20'E,2", said)[0]) == 1
    assert "5°75'N" in said[0]
    with pytest.raises(DrumheadError, match="O is west in Spanish"):
        read(file, "lat,lon,z\n5°10'N,7°10'O,1")


def test_letters_beside_projected_coordinates_are_no_hemispheres(file):
    content = "sample,east,north,zone,z\nS1001,500100,5200300,N,1\nS1002,500200,5200400,N,2"
    assert read(file, content)[0].tolist() == [[500100, 5200300, 1], [500200, 5200400, 2]]


def test_a_bare_file_that_may_have_the_latitude_first_gets_a_warning_that_says_where_it_lands(file):
    for request, expected in (({}, True), ({"x": "2", "y": "1"}, False), ({"in_degrees": False}, False)):
        said = []
        read(file, "55.2,-24.5,1\n55.2,-24.6,2\n55.3,-24.5,3", said, **request)
        assert ("55.2000° E, 24.5000° S" in str(said) and "X_COLUMN=2" in str(said)) == expected


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("header", [False, True])
def test_a_surveyors_note_may_hold_the_delimiter_or_be_absent(run, file, delimiter, header):
    notes = ["GND", "WALL, BRICK", "", "TOP BANK", '12" OAK', "8, PVC, BROKEN", "IP 3", "GND"]
    notes = [note.replace(", ", delimiter) for note in notes]
    rows = [[k + 1, 610_000.5 + k, 1_450_000.5 + k * k, 100.25 + k, note] for k, note in enumerate(notes)]
    file.write_text("\n".join(delimiter.join(map(str, row)).strip(delimiter) for row in ["PNEZD"] * header + rows))
    columns = {} if header else {"X_COLUMN": "3", "Y_COLUMN": "2"}
    outcome = run("importsurvey", str(file), KEEP_COLUMNS="5", CRS=UTM, **columns)
    found = outcome.table("OUTPUT")
    np.testing.assert_array_equal(np.c_[found["y"], found["x"], found["value"]], [row[1:4] for row in rows])
    assert [note or "" for note in found["D" if header else "column 5"]] == notes
    assert not outcome.warnings
    assert header or "3 and 2 if it is PNEZD" in run.refusal("importsurvey", str(file))


def test_a_number_that_a_comma_has_split_is_not_taken_for_a_note(file):
    with pytest.raises(DrumheadError, match=r"Line 4 .* 6 cells"):
        read(file, "p,n,e,z,d\n1,10.5,20.5,3.5,A\n2,11.5,21.5,3.5,A\n3,1,012.5,22.5,3.5,A")


def test_aseg_gdf2_takes_names_widths_arrays_and_nulls_from_its_definitions(run, tmp_path):
    (tmp_path / "Survey.DFN").write_text(
        "DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\n"
        "DEFN 1 ST=RECD,RT=DATA;RT:A4;LINE:I4\n"
        "DEFN 2 ST=RECD,RT=DATA;MGA_EAST:f8.1:UNIT=m;MGA_NORTH:F9.1:UNITS=m,NULL=-999999.9\n"
        "DEFN 3 ST=RECD,RT=DATA;EM:2E9.2:NULL=-9.99E+02,NAME=two gates;END DEFN\n"
    )
    (tmp_path / "survey.dat").write_text(
        "COMM 1 2 3 flown in 1999\nDATA1010540002.46400000.0 1.50E+00-2.50E+01\n"
        "DATA1010540003.4-999999.9 1.50E+00-2.50E+01\nDATA1010540004.46400020.0 1.50E+00-9.99E+02\n"
        "DATA1010540005.46400030.0-9.99E+02 3.00E-01\n"
    )
    for name in ("survey.dat", "Survey.DFN"):
        rows, lines = read(tmp_path / name, None, value="em_2")
        assert rows.tolist() == [[540002.4, 6400000, -25], [540005.4, 6400030, 0.3]]
        assert lines == ["1010"] * 2
    assert "VALUE_COLUMN" in run.refusal("importsurvey", str(tmp_path / "survey.dat"))
    with pytest.raises(DrumheadError, match="has 12 characters"):
        read(tmp_path / "survey.dat", "DATA10105400")


def test_bln_lines_become_whole_tracks(run, tmp_path):
    path = tmp_path / "breaks.bln"
    path.write_text('4,1,"Top, north"\n0,0,5\n1,0,6\n2,0,7\n900,0,8\n\n2 0\n0 5 1\n7 5 2\n1\n3,3,3\n')
    outcome = run("importsurvey", str(path), TRACKS=True, CRS=UTM)
    assert [(f["line"], f["points"]) for f in outcome.layer("TRACKS").getFeatures()] == [("Top, north", 4), ("2", 2)]
    assert outcome.table("OUTPUT")["value"].tolist() == [5, 6, 7, 8, 1, 2, 3]
    assert read(path, "2\t1\n100,5\t200\t3\n7\t8,25\t4\n1\n5,6")[0].tolist() == [[100.5, 200, 3], [7, 8.25, 4]]
    said = []
    assert read(path, "2,1\n0,0\n5,5", said)[0][:, 2].tolist() == [0, 0]
    assert "no z" in said[0]
    with pytest.raises(DrumheadError, match=r"Line 1 .* 1 more vertex"):
        read(path, "3,1\n0,0,1\n5,5,1")


@pytest.mark.parametrize("third", ["", " 7"])
def test_each_gmt_segment_is_a_track_and_its_level_may_be_the_value(run, file, third):
    levels = 100, 100, 100, -2.5
    file.write_text("".join(f"> -Z{z} -Lx\n0 {k}{third}\n500 {k}{third}\n" for k, z in enumerate(levels)))
    outcome = run("importsurvey", str(file), TRACKS=True, CRS=UTM)
    assert outcome["TRACK_COUNT"] == len(set(outcome.table("OUTPUT")["line"])) == 4
    assert outcome.table("OUTPUT")["value"].tolist() == np.repeat([7] * 4 if third else levels, 2).tolist()


def test_geosofts_trend_lines_are_r_and_its_random_lines_d(file):
    assert read(file, "Trend 5\n1 2 3\nRandom 6\n4 5 6")[1] == ["R5", "D6"]


def test_mgd77_in_both_forms_needs_no_heading(file):
    fixed = "5RC2107  +04197804080918000-5331340-07087760100245000180024" + "9" * 44 + "-0311" + "9" * 12
    blank = fixed[:51] + "999999" + fixed[57:]
    header = ["4RC2107  MGD77".ljust(78) + "01", *(f"{k:80}" for k in range(2, 25))]
    tabbed = "RC2107\t4\t19780408\t0918\t-53.3134\t-70.8776\t\t\t0.245\t180" + "\t" * 13 + "-31.1"
    for lines in ([*header, fixed, blank], [fixed, blank], [tabbed, tabbed[:40]]):
        assert read(file, "\n".join(lines))[0].tolist() == [[-70.8776, -53.3134, 180]]
        assert read(file, None, value="freeair")[0][0, 2] == -31.1


def test_a_real_cruise_is_the_same_once_gmt_has_made_it_fixed_width(tmp_path):
    shutil.copy(data_file("as_found/rc2107.m77t"), tmp_path)
    if not shutil.which("gmt"):
        pytest.skip("GMT is not installed; 'make peers' installs it")
    subprocess.run(["gmt", "mgd77convert", "rc2107.m77t", "-Fm", "-Ta"], cwd=tmp_path, check=True, capture_output=True)
    tabbed = read(tmp_path / f"rc2107.{'m77t'}", None)[0]
    fixed = read(tmp_path / f"rc2107.{'mgd77'}", None)[0]
    # GMT writes 0 for some depths that are missing.
    np.testing.assert_allclose(fixed[fixed[:, 2] != 0], tabbed, atol=1e-5)


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_a_workbook_may_have_titles_units_notes_and_several_sheets(run, tmp_path, ending):
    table = [["Levels of 3 May, 2024"], [""], ["Name", "Easting", "Northing", "Level"], ["", "m", "m", "m"]]
    table += [['5" nail', "10.5", "20.5", "1.25"], ["P2", "11.5", "22.5", "<2"], ["Total", "22", "43", "3"]]
    path = tmp_path / f"levels.{ending}"
    workbook(path, Notes=[["Surveyed by GNSS"]], Levels=table)
    assert read(path, None)[0].tolist() == [[10.5, 20.5, 1.25], [11.5, 22.5, 1]]
    workbook(path, Levels=table, More=[[100.125, 200, 300]])
    assert "Levels, More. Give one in SHEET" in run.refusal("importsurvey", str(path))
    for sheet in ("more", "2"):
        assert read(path, None, dialect={"sheet": sheet})[0].tolist() == [[100.125, 200, 300]]
    with pytest.raises(DrumheadError, match="cannot be read"):
        read(path, path.read_bytes()[:200])


def test_plain_stretches_of_a_long_file_are_read_like_the_rest(file, random):
    table = random.uniform(100, 999, (30_000, 3)).round(2)
    rows = [f"L{k // 5000},{x},{y},{z}" for k, (x, y, z) in enumerate(table.tolist())]
    rows[15000:15000] = ["Total,1,2,3"]
    rows[25000:25000] = ["#L3,1,2,3"]
    said = []
    found, names = read(file, "\n".join(["line,x,y,z", *rows]), said)
    assert found.tolist() == table.tolist()
    assert names[::5000] == [f"L{k}" for k in range(6)]
    assert "line 15,002" in said[0]
    assert "line 25,002" in said[1]
    with pytest.raises(DrumheadError, match="Line 20,002"):
        read(file, "\n".join(["x y z", *["1 2 3"] * 20_000, "1 2", "3 4 5 6", "1 2 3"]))


@pytest.mark.parametrize("ending", ["csv", "xlsx", "ods", "gpkg"])
def test_text_that_looks_like_a_formula_stays_text(run, file, tmp_path, ending):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(1)", "of:=1+1", "-5", "plain"]
    file.write_text("x;y;z;=B1\n" + "".join(f"{k};{k * k};-{k + 1};{text}\n" for k, text in enumerate(texts)))
    imported, residuals = (tmp_path / f"{name}.{ending}" for name in "ab")
    run("importsurvey", str(file), KEEP_COLUMNS="=B1", OUTPUT=str(imported), CRS=UTM)
    source = points(range(7), np.arange(7) ** 2, z=range(7), n=texts)
    run("rst", source, FIELD="z", LINE_FIELD="n", RESIDUALS=str(residuals))
    for path in (imported, residuals):
        if ending == "csv":
            rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
            for name in ["'=B1"] if path == imported else ["line", "n"]:
                column = rows[0].index(name)
                assert [row[column] for row in rows[1:]] == [f"'{text}" for text in texts[:4]] + texts[4:]
            assert "'" not in rows[1][0]
        elif ending == "gpkg":
            assert b"'=" not in path.read_bytes()
            assert b"=1+1" in path.read_bytes()
        else:
            with zipfile.ZipFile(path) as book:
                inside = b"".join(map(book.read, book.namelist()))
            assert b"=1+1" in inside
            assert b"table:formula=" not in inside
            assert b"<f>" not in inside


@pytest.mark.parametrize(
    ("content", "request_", "rows"),
    [
        ("lon,lat,S\n-30,40,35.0\n-31,41,36", {}, [[-30, 40, 35], [-31, 41, 36]]),
        ("lat,lon,min,max\n40,30,5,9\n41,31,6,9", {"value": "max"}, [[30, 40, 9], [31, 41, 9]]),
        ("Easting,Northing,z\n1000E,2000N,1\n1010E,2010N,2", {}, [[1000, 2000, 1], [1010, 2010, 2]]),
        ("500100E,4100200N,1\n500200E,4100300N,2", {}, [[500100, 4100200, 1], [500200, 4100300, 2]]),
        (
            "lat_deg,lat_min,lon_deg,lon_min,z\n1,30,2,15,1\n1,-9999,2,15,2\n1,45,2,30,3",
            {},
            [[2.25, 1.5, 1], [2.5, 1.75, 3]],
        ),
        (
            "P,N,E,Z,D\n1,2.5,3.5,4.5,100\n2,2.5,4.5,5.5,200,ST\n3,3.5,4.5,6.5,100",
            {},
            [[3.5, 2.5, 4.5], [4.5, 2.5, 5.5], [4.5, 3.5, 6.5]],
        ),
        ("x,y,v\n1,2,0.5 UJ\n3,4,<2 mg/kg\n5,6,<1e-2", {}, [[1, 2, 0.25], [3, 4, 1], [5, 6, 0.005]]),
    ],
)
def test_what_only_looks_like_something_else_is_read_as_it_is(file, content, request_, rows):
    assert read(file, content, **request_)[0].tolist() == rows


def test_aseg_rows_that_ignore_their_widths_are_split_at_blanks(tmp_path):
    fields = "LINE:I6", "X:F10.2", "Y:F11.2", "MAG:F10.2"
    (tmp_path / "a.dfn").write_text("".join(f"DEFN ST=RECD,RT=;{field}\n" for field in fields))
    assert (
        read(tmp_path / "a.dat", "1001 500001.000 7000001.000 56001.000\n" * 2)[0].tolist()
        == [[500001, 7000001, 56001]] * 2
    )


@pytest.mark.parametrize("start", ["DATA", "    ", ""])
@pytest.mark.parametrize("end", ["", " *"])
@pytest.mark.parametrize("line_format", ["F8.1", "A8"])
def test_aseg_as_it_is_really_written(tmp_path, start, end, line_format):
    (tmp_path / "a.dfn").write_text(
        f"DEFN ST=RECD,RT=PROJ; RT: A4\nDEFN 1 ST=RECD,RT=DATA;RT:A4;FLTLINE:{line_format}\n"
        "DEFN 2 ST=RECD,RT=;EAST:F10.2\nDEFN 3 ST=RECD,RT=;NORTH:F11.2\nDEFN 4 ST=RECD,RT=;MAG:F9.2\n"
    )
    rows = "".join(f"{start}     7.0 50000{k}.00 7000001.00 5600{k}.00{end}\n" for k in (1, 2))
    said = []
    found, lines = read(tmp_path / "a.dat", f"{rows}{start}     7\n\x1a", said)
    assert found.tolist() == [[500001, 7000001, 56001], [500002, 7000001, 56002]]
    assert lines == ["7.0", "7.0"]
    assert "ends in part of a record, on line 3" in str(said)


@pytest.mark.parametrize(
    ("content", "position"),
    [
        ("EASTMGA56,NORTHMGA56,z\n501609,6744151,7", [501609, 6744151]),
        ("GDA94LAT,GDA94LONG,z\n-29.5,153.25,7", [153.25, -29.5]),
        ("EASTMGA56,NORTHMGA56,lon,lat,z\n501609,6744151,153.25,-29.5,7", [153.25, -29.5]),
    ],
)
def test_a_name_with_its_datum_joined_to_it_gives_the_position_if_no_other_does(file, content, position):
    rows, _ = read(file, content)
    assert rows.tolist() == [[*position, 7]]


@pytest.mark.parametrize(("crs", "position"), [("EPSG:28354", [596016, 6347928]), ("EPSG:4283", [142.25, -33.5])])
def test_of_two_positions_the_one_that_suits_the_crs_is_taken(run, file, crs, position):
    file.write_text("NORTH,EAST,MGA_E,MGA_N,z\n-33.5,142.25,596016,6347928,7\n")
    found = run("importsurvey", str(file), CRS=crs, VALUE_COLUMN="z").table("OUTPUT")
    assert [*found["x"], *found["y"]] == position


def test_one_line_and_one_lone_point_are_spoken_of_in_the_singular(run, file):
    file.write_text("line,x,y,z\n1,0,0,5\n1,1,0,6\n1,2,0,7\n1,3,0,8\n2,2,1,9\n")
    outcome = run("importsurvey", str(file), CRS=UTM, TRACKS=True)
    assert "4 points were joined into 1 line." in outcome.log.infos
    assert "1 point is on no track" in outcome.warnings


def test_surfers_contours_have_their_names_as_heights(tmp_path):
    rows, _ = read(tmp_path / "a.bln", '2,1 "100"\n0,0\n1,0\n2,1 "-12.5"\n0,5\n1,5\n')
    assert rows[:, 2].tolist() == [100, 100, -12.5, -12.5]


def test_mgd77t_rows_that_are_marked_bad_are_left_out_and_suspect_ones_named(run, file):
    codes = [("", ""), ("4", ""), ("1", "4"), ("5", "1"), ("", "6")]
    rows = [
        f"C1\t0\t19990101\t1200\t10.{k}\t20.{k}\t1\t{nav}\t\t{3000 + k}\t\t\t{bat}\t\t\t\t\t\t\t4\n"
        for k, (nav, bat) in enumerate(codes)
    ]
    file.write_text("".join(rows))
    outcome = run("importsurvey", str(file), OUTLIERS=True)
    assert outcome.table("OUTPUT")["value"].tolist() == [3000, 3003, 3004]
    assert outcome.table("OUTLIERS")["reason"].tolist() == ["marked bad"] * 2
    assert outcome.warned("2 kept, although")


def test_a_fish_finders_pings_are_placed_between_its_fixes_but_not_across_a_long_wait(file):
    content = "latitude,longtitude,depth,temperature,time\n,,9,30,900\n"
    for second in (1, 2, 3, 60):
        content += f"48.{second:04},3.{2 * second:04},3,0,{second}000\n,,4,30,{second}250\n"
    rows, _ = read(file, content)
    assert rows[:, 2].tolist() == [3, 4, 3, 4, 3, 3]
    assert rows[1, :2] == pytest.approx([3.00025, 48.000125], abs=1e-9)
