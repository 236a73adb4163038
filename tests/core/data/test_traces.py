"""A trace is nearly 0, unless its column shows that the text means something else."""

import numpy as np
import pytest
from layers import points

from drumhead.core import DrumheadWarning, Progress, Tension, grid
from drumhead.core.data.numbers import DetectionLimits, as_numbers

RAIN = ["0.0", "1.5", "12", "3.2"]


def read(cells, factor=0.5):
    limits = None if factor is None else DetectionLimits(factor)
    warnings = []
    numbers = as_numbers(np.array(cells, object), "The field", Progress(warn=warnings.append), limits)
    return numbers, "\n".join(warnings)


@pytest.mark.parametrize("text", ["T", "t", "tr", "Tr.", " TR ", "trace", "Traces", "(T)", "Spur", "Ip"])
def test_a_trace_is_0_and_the_log_says_so(text):
    numbers, log = read([text, *RAIN, text])
    assert numbers.tolist() == [0, 0, 1.5, 12, 3.2, 0]
    assert f"2 values written as '{text.strip()}'. Each is read as a trace" in log
    assert "skipped" not in log


@pytest.mark.parametrize("others", [["M"], ["N/A", "NA", "ND"], ["gauge leaked"], ["-9999", "-99"], ["<0.1"], [None]])
def test_usual_notes_do_not_count_against_a_trace(others):
    numbers, _ = read(["T", "tr", *RAIN, *others])
    assert numbers[:2].tolist() == [0, 0]


@pytest.mark.parametrize(
    "cells",
    [
        ["T", "F", *RAIN],
        ["T", "false", *RAIN],
        ["T", "T2", *RAIN],
        ["TR", "TL", *RAIN],
        ["trace", "fault", "joint", "vein", "1"],
        ["T", None],
        ["T", *map(str, range(-8, 8))],
        ["T", *map(str, range(350, 370))],
    ],
)
def test_a_column_can_show_that_it_is_no_trace(cells):
    numbers, log = read(cells)
    assert np.isnan(numbers[0])
    assert "not read as a trace" in log


def test_only_values_have_traces():
    numbers, _ = read(["T", *RAIN], factor=None)
    assert np.isnan(numbers[0])


@pytest.fixture
def gauges(random):
    x, y = random.uniform(0, 100, (2, 40))
    return x, y, ["tr" if east < 30 else f"{(east - 30) / 10:.2f}" for east in x]


def test_a_script_grids_traces_as_zeros(gauges):
    x, y, rain = gauges
    with pytest.warns(DrumheadWarning, match="read as a trace"):
        result = grid(x, y, rain, method=Tension(), pixel_size=5)
    assert np.count_nonzero(result.survey.points.value == 0) == rain.count("tr")


def test_a_tool_grids_traces_as_zeros(run, gauges):
    x, y, rain = gauges
    zeros = [text.replace("tr", "0") for text in rain]
    found, expected = (run("tension", points(x, y, rain=each), FIELD="rain", PIXEL_SIZE=5) for each in (rain, zeros))
    np.testing.assert_array_equal(found.z, expected.z)


def test_an_imported_file_keeps_its_traces(run, gauges, tmp_path):
    file = tmp_path / "rain.csv"
    file.write_text("x,y,rain\n" + "\n".join(f"{x},{y},{rain}" for x, y, rain in zip(*gauges)))
    outcome = run("importsurvey", str(file), CRS="EPSG:32632")
    assert outcome["POINTS_USED"] == 40
    assert "read as a trace" in outcome.warnings
