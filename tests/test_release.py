"""What has been released keeps working. The released example models are run in test_models.py."""

from pathlib import Path

import interface
import numpy as np

from drumhead import core

RELEASED = set((Path(__file__).parent / "released" / "interface.txt").read_text("utf-8").splitlines())
# It still takes "none", and by default it now chooses.
RELEASED.remove("autogrid takes TRANSFORM: enum, by default 'none'")
TOOL_IDS = {line.split()[0] for line in RELEASED if " gives " in line}
OF_TOOLS = {line for line in RELEASED if line.split()[0] in TOOL_IDS}


def test_tools_keep_their_ids_parameters_defaults_choices_and_outputs(provider):
    assert len(TOOL_IDS) == 10 and set(interface.of_tools(provider.algorithms())) >= OF_TOOLS
    for tool in filter(lambda tool: tool.name() in TOOL_IDS, provider.algorithms()):
        for each in tool.parameterDefinitions():
            is_old = any(line.startswith(f"{tool.name()} takes {each.name()}:") for line in OF_TOOLS)
            assert is_old or each.flags() & each.Flag.FlagOptional, "older models would be incomplete"


def test_the_core_keeps_its_names_and_signatures():
    now = set(interface.of_core(core))
    assert sorted(RELEASED - OF_TOOLS - now) == []
    old_names = {line.split()[0] for line in RELEASED}
    assert {line for line in now - RELEASED if " needs " in line and line.split()[0] in old_names} == set()


def test_a_choice_names_a_module_and_the_options_for_its_fit(random):
    x, y = random.uniform(0, 100, (2, 150))
    samples, grid = core.Samples(x, y, np.sin(x / 20) * y), core.Grid.covering((0, 100, 0, 100), 2)
    best = core.automatic.choose(core.Survey.of_points(samples), samples, grid).best
    surface = getattr(core, best.method).fit(samples, **best.options)
    assert "kernel" in best.options and abs(surface.at(50, 50) - 50 * np.sin(2.5)) < 0.5
