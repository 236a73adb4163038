"""How a mask bears on the extent."""

from dataclasses import replace

import numpy as np
import pytest
from layers import layer, points

from drumhead.core.runtime.progress import QUIET

FIELD = "Polygon((0 0,100 0,100 100,0 100,0 0))"
FAR_FIELD = "Polygon((900 0,1000 0,1000 100,900 100,900 0))"


@pytest.fixture
def read(provider):
    from qgis.core import QgsProcessingContext

    from drumhead.algorithms.framework.arguments import Arguments
    from drumhead.algorithms.framework.source import Source
    from drumhead.algorithms.reading.inputs import read_inputs

    def inputs_and_warnings(shapes, fills_mask, **more):
        samples = points([10, 90, 10, 90], [10, 10, 90, 90], v=[1.0, 2, 3, 4])
        values = {"INPUT": samples, "FIELD": "v", "PIXEL_SIZE": 5, "MASK": layer("Polygon", shapes), **more}
        arguments = Arguments(provider.algorithm("tension"), values, QgsProcessingContext())
        sources = {name: Source.open(arguments, name) for name in ("INPUT", "MASK")}
        warnings = []
        inputs = read_inputs(arguments, sources, replace(QUIET, warn=warnings.append), fills_mask)
        return inputs, "\n".join(warnings)

    return inputs_and_warnings


def test_a_tool_that_fills_the_mask_takes_its_extent(read):
    inputs, warnings = read([FIELD], True)
    assert inputs.frame.grid.extent == (0, 100, 0, 100)
    assert inputs.mask_extent == (0, 100, 0, 100)
    assert not warnings


def test_another_tool_says_how_much_is_left_out(read):
    inputs, warnings = read([FIELD], False)
    assert inputs.frame.grid.extent == (10, 90, 10, 90)
    assert "36% of MASK" in warnings
    assert "EXTENT=0,100,0,100" in warnings


def test_a_far_site_is_not_filled(read):
    inputs, warnings = read([FIELD, FAR_FIELD], True)
    assert inputs.frame.grid.extent == (0, 100, 0, 100)
    assert "50% of MASK" in warnings


def test_a_mask_within_the_data_changes_nothing(read):
    inputs, warnings = read(["Polygon((20 20,60 20,20 60,20 20))"], True)
    assert inputs.mask_extent is None
    assert not warnings


def test_a_given_extent_is_kept(read):
    inputs, warnings = read([FIELD], True, EXTENT="20,80,20,80")
    assert inputs.frame.grid.extent == (20, 80, 20, 80)
    assert not warnings


@pytest.mark.parametrize("tool", ["autogrid", "dem"])
def test_the_automatic_tools_give_every_pixel_of_a_field_a_value(run, random, tool):
    x, y = random.uniform(20, 80, (2, 30))
    field = layer("Polygon", ["Polygon((0 0,100 0,100 100,0 100,0 0))"])
    found = run(tool, points(x, y, v=x / 9 + np.sin(y / 20)), FIELD="v", MASK=field, PIXEL_SIZE=2, VALIDATE=False)
    assert np.count_nonzero(~np.isnan(found.z)) == 50 * 50
    assert tool == "dem" or "EXTENT=0.0,100.0,0.0,100.0" in found["COMMAND"]
