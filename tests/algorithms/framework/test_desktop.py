"""Tools run with the values that the dialog and batch mode really pass."""

import numpy as np
import pytest
from layers import points
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsProject

OWN_VALUES = {"volume": {"Z_FIELD": "h"}, "profile": {"X_FIELD": "h"}, "curves": {"ELEMENT_SIZE": 20}}
TOOLS = "autogrid tension rst greenspline globalspline curves volume profile blockreduce importsurvey"


def to_load(destination):
    return QgsProcessingOutputLayerDefinition(destination, QgsProject.instance())


@pytest.mark.parametrize("tool", TOOLS.split())
def test_only_the_outputs_asked_for_are_loaded_and_all_of_those_exist(run, provider, random, tmp_path, tool):
    x, y, h = random.uniform(0, 100, (3, 40))
    source = points(x, y, z=np.sin(x / 30), h=h)
    if tool == "importsurvey":
        np.savetxt(source := str(tmp_path / "survey.xyz"), np.c_[x, y, h])
    optional = provider.algorithm(tool).destinationParameterDefinitions()
    left_empty = {output.name(): "" if output.type() == "fileDestination" else to_load("") for output in optional}
    values = {**left_empty, "OUTPUT": to_load("TEMPORARY_OUTPUT"), **OWN_VALUES.get(tool, {})}
    outcome = run(tool, source, FIELD="z", PIXEL_SIZE=5, **values)
    assert list(outcome.context.layersToLoadOnCompletion()) == [outcome["OUTPUT"]]
    assert QgsProcessingUtils.mapLayerFromString(outcome["OUTPUT"], outcome.context).isValid()


def test_a_temporary_layer_with_no_crs_is_not_taken_for_degrees(run, tmp_path):
    (tmp_path / "survey.xyz").write_text("Line 1\n0 0 1\n1 0 2\nLine 2\n0 1 3\n1 1 4\n")
    outcome = run("importsurvey", str(tmp_path / "survey.xyz"), TRACKS=True)
    assert not outcome.layer("OUTPUT").crs().isValid()
    assert not outcome.layer("TRACKS").crs().isValid()


def test_the_command_asks_for_a_temporary_input_to_be_saved(run, random):
    x, y = random.uniform(0, 100, (2, 30))
    assert (
        "'INPUT=<survey, once it is saved to a file>'" in run("autogrid", points(x, y, z=x * y), FIELD="z")["COMMAND"]
    )


def test_a_dialog_keeps_each_default_and_a_pixel_of_a_second_of_arc(provider):
    second = 1 / 3600
    for tool in provider.algorithms():
        for parameter in tool.parameterDefinitions():
            decimals = parameter.metadata().get("widget_wrapper", {}).get("decimals")
            default = parameter.defaultValue()
            if decimals is not None and default is not None:
                assert round(default, decimals) == default, (tool.name(), parameter.name())
            if decimals is not None and parameter.name() in ("PIXEL_SIZE", "CELL_SIZE"):
                assert round(second, decimals) == pytest.approx(second, rel=1e-6), tool.name()
