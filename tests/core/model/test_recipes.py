"""Any step goes round any method, in any order, tiled or not, and loses nothing. All data are synthetic."""

from __future__ import annotations

import importlib
import itertools
import pickle
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from checkout import ROOT
from scipy import ndimage
from scipy.spatial import cKDTree
from surfaces import Messages, crossing_tracks, franke

from drumhead import core
from drumhead.core import (
    Automatic,
    ClipAtZero,
    Constraints,
    Covariate,
    Dem,
    GlobalSpline,
    Grid,
    InputError,
    Lake,
    Lakes,
    LevelLines,
    LevelOff,
    Lines,
    Logarithmic,
    Method,
    NeverNegative,
    Polygons,
    Recipe,
    RemoveDrift,
    Samples,
    StayBetweenContours,
    Step,
    Survey,
    Tension,
    Tiled,
    Tiles,
    TransformValues,
    grid,
)
from drumhead.core.model.mapped import MappedSurface

SQUARE = Grid.covering((0, 100, 0, 100), 2)
WIDER = SQUARE.grown(9, 9, 9, 9)
TURN = np.linspace(0, 2 * np.pi, 61) % (2 * np.pi)


def ripples(x, y):
    return np.sin(x / 9) * np.cos(y / 11)


def amounts(x, y):
    return 20 + 60 * franke(x / 100, y / 100) + 4 * ripples(x, y)


RIPPLES = Covariate.of("ripples", ripples(WIDER.x, WIDER.y[:, None]), WIDER)
STEPS = {
    "clip": ClipAtZero(),
    "level off": LevelOff(),
    "log": TransformValues("log"),
    "root": TransformValues("root"),
    "drift": RemoveDrift([RIPPLES]),
    "level lines": LevelLines(),
}
EACH_STEP = pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
TILED_OR_NOT = pytest.mark.parametrize("tiles", [None, Tiles(32)], ids=["whole", "tiled"])


def circle(x, y, radius, value=0.0):
    vertices = Samples(x + radius * np.cos(TURN), y + radius * np.sin(TURN), np.full(len(TURN), value))
    return Lines(vertices, np.zeros(len(TURN), np.int64))


def scattered(random, field, count=300):
    x, y = random.uniform(0, 100, (2, count))
    return Samples(x, y, field(x, y))


def quietly(data, method, **options):
    return grid(data, method=method, extent=SQUARE, progress=Messages().progress, **{"validate": False} | options)


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


@TILED_OR_NOT
@pytest.mark.parametrize("pair", itertools.permutations(STEPS, 2), ids=" then ".join)
def test_every_pair_of_steps_gives_the_field_and_keeps_its_effects(pair, tiles):
    x, y, value, line = crossing_tracks(amounts)
    result = quietly(Samples(x, y, value, line=line), Recipe([STEPS[name] for name in pair], Tension(0.05), tiles))
    truth = amounts(SQUARE.x, SQUARE.y[:, None])
    assert rms(result.values - truth) < 0.05 * truth.std()
    assert [effect.name for effect in result.effects] == (["ripples"] if "drift" in pair else [])


def test_steps_prepare_in_their_order_and_finish_in_reverse(random):
    stations = scattered(random, amounts)
    recipe = Recipe([TransformValues("root"), TransformValues("log")], GlobalSpline())
    by_hand = GlobalSpline().fit(stations.replace(value=np.log(np.sqrt(stations.value))), SQUARE)
    np.testing.assert_allclose(recipe.fit(stations, SQUARE).on(SQUARE), np.exp(by_hand.on(SQUARE)) ** 2)


def test_shorthands_and_recipes_within_recipes_are_one_flat_list():
    nested = NeverNegative(Tiled(Recipe([LevelOff()], Logarithmic(Tension())), 40))
    assert Recipe.of(nested) == Recipe([ClipAtZero(), LevelOff(), TransformValues("log")], Tension(), Tiles(40))


@EACH_STEP
def test_a_recipe_can_be_pickled_and_its_surface_too(step, random):
    stations = scattered(random, amounts, 60)
    recipe = pickle.loads(pickle.dumps(Recipe([step], GlobalSpline())))
    surface = recipe.fit(stations, SQUARE, progress=Messages().progress)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(surface)).on(SQUARE), surface.on(SQUARE))


@TILED_OR_NOT
@EACH_STEP
def test_a_step_round_the_search_keeps_its_choice_and_its_screening(step, tiles, random):
    stations = scattered(random, amounts)
    stations.value[7] += 900
    result = quietly(stations, Recipe([step], Automatic("none", krige=tiles is None), tiles))
    assert result.outliers.samples.value.tolist() == [stations.value[7]]
    assert result.choice.best.ready == result.method
    assert result.recipe.steps[0] == step
    assert result.recipe.tiles == tiles
    truth = amounts(SQUARE.x, SQUARE.y[:, None])
    assert rms(result.values - truth) < 0.1 * truth.std()


def crater(x, y):
    """A slope to the south, with one deep hollow."""
    return 100 + y / 4 + 2 * ripples(x, y) - 15 * np.exp(-((x - 50) ** 2 + (y - 60) ** 2) / 120)


@TILED_OR_NOT
@EACH_STEP
@pytest.mark.slow
def test_a_step_round_a_dem_keeps_its_sinks_its_lakes_and_its_drainage(step, tiles, random):
    pond = Lakes(Polygons(circle(20, 20, 6)), np.array([104.5]))
    result = quietly(scattered(random, crater), Recipe([step], Dem(), tiles), constraints=Constraints(lakes=pond))
    heights = result.values
    is_pit = heights < ndimage.minimum_filter(heights, footprint=np.arange(9).reshape(3, 3) != 4, mode="constant")
    assert len(result.sinks) == 1
    assert np.hypot(result.sinks.x - 50, result.sinks.y - 60) < 5
    assert result.sinks.value == pytest.approx(heights[is_pit])
    assert result.sink_depths == pytest.approx(10, abs=3)
    assert result.surface.water_levels == pytest.approx([104.5])
    assert heights[pond.polygons.covers(SQUARE)] == pytest.approx(104.5)


def bowl(x, y):
    """A paraboloid 45 in radius and 10 deep, which holds half of what its cylinder would."""
    return 10 * (1 - ((x - 50) ** 2 + (y - 50) ** 2) / 45**2)


@TILED_OR_NOT
@EACH_STEP
@pytest.mark.slow
def test_a_step_round_a_lake_keeps_its_water(step, tiles, random):
    soundings = scattered(random, bowl)
    shore = Constraints(shore=Polygons(circle(50, 50, 45)))
    result = quietly(soundings[soundings.value > 0.5], Recipe([step], Lake(), tiles), constraints=shore, validate=True)
    assert result.surface.water_levels == pytest.approx([0])
    assert result.surface.grows_down
    assert np.isnan(result.values[0, 0])
    assert result.storage().volume == pytest.approx(np.pi * 45**2 * 10 / 2, rel=0.05)
    assert result.rmse < 0.5


IS_TERRACE = np.abs(np.hypot(SQUARE.x - 50, SQUARE.y[:, None] - 50) - 24) < 13


def terraced_hill():
    """Its steep foot makes a free plate bulge between the contours at 30 and 40."""
    contours = circle(50, 50, 8, 40)
    for radius, height in ((40, 30), (43, 20), (46, 10), (49, 5)):
        contours = contours.joined(circle(50, 50, radius, height))
    return Survey.of_lines(contours)


@pytest.mark.parametrize("method", [Tension(0), Automatic(), Dem()], ids=repr)
@pytest.mark.parametrize("other", ["clip", "level off", "log"])
@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.slow
def test_the_ground_stays_between_its_contours_with_another_step_on_either_side(method, other, is_first):
    steps = [StayBetweenContours(), STEPS[other]]
    result = quietly(terraced_hill(), Recipe(steps if is_first else steps[::-1], method))
    terrace = result.values[IS_TERRACE]
    assert terrace.min() >= 30 - 1e-6
    assert terrace.max() <= 40 + 1e-6
    if other == "level off":
        assert result.values.min() >= 5 - (40 - 5) / 10


def test_a_dem_stays_between_its_contours_when_a_drift_is_taken_out():
    result = quietly(terraced_hill(), Recipe([STEPS["drift"]], Dem()))
    assert result.values[IS_TERRACE].min() >= 30 - 1e-6
    assert result.values[IS_TERRACE].max() <= 40 + 1e-6
    assert StayBetweenContours() in result.recipe.steps


def test_the_search_adds_no_transform_to_one_that_is_round_it(random):
    stations = scattered(random, lambda x, y: np.exp(np.exp(6 * franke(x / 100, y / 100) - 4)), 80)
    logarithms = stations.replace(value=np.log(stations.value))
    assert "transform" in quietly(logarithms, Automatic(krige=False)).method.options()
    assert quietly(stations, Logarithmic(Automatic())).recipe.method.transform == "none"
    steps = quietly(stations, Logarithmic(Automatic(krige=False))).recipe.steps
    assert [step for step in steps if isinstance(step, TransformValues)] == [TransformValues("log")]


def test_a_step_that_mixes_values_is_taken_again_in_each_fold(random):
    class MixedWithNeighbours(Step):
        def prepare(self, task):
            samples = task.survey.samples
            _, near = cKDTree(samples.places()).query(samples.places(), 4)
            mixed = Survey.of_points(samples.replace(value=samples.value[near].mean(axis=1)))
            return replace(task, survey=mixed), lambda surface: surface

    noise = scattered(random, lambda x, y: random.normal(size=len(x)))
    result = quietly(noise, Recipe([MixedWithNeighbours()], GlobalSpline("linear")), validate=True)
    assert result.validation.held_out_rmse > noise.value.std()


def test_a_dem_and_a_lake_take_steps_of_their_own(random):
    stations = scattered(random, crater)
    assert [effect.name for effect in quietly(stations, Dem(steps=[STEPS["drift"]])).effects] == ["ripples"]

    soundings = scattered(random, bowl)
    shore = Constraints(shore=Polygons(circle(50, 50, 45)))
    result = quietly(soundings[soundings.value > 0], Lake(steps=[STEPS["drift"]]), constraints=shore)
    assert [effect.name for effect in result.effects] == ["ripples"]


def test_only_a_bed_has_storage_and_only_a_dem_has_sinks(random):
    result = quietly(scattered(random, amounts), Tension())
    assert result.sinks is None
    assert result.sink_depths is None
    with pytest.raises(InputError, match="Only a bed"):
        result.storage()


def test_an_empty_subclass_behaves_as_its_parent_does(random):
    class Mine(Automatic):
        pass

    stations = scattered(random, amounts)
    stations.value[7] += 900
    mine = grid(stations, method=Mine(), progress=Messages().progress)
    parents = grid(stations, method=Automatic(), progress=Messages().progress)
    assert len(mine.outliers.samples) == 1
    np.testing.assert_array_equal(mine.values, parents.values)


@dataclass(frozen=True)
class Scale(Step):
    """A user's own step."""

    factor: float

    def prepare(self, task):
        survey = task.survey.mapped(lambda samples: samples.replace(value=samples.value * self.factor))

        def undone(values):
            return values / self.factor, 0 * values + 1 / self.factor, 0 * values

        return replace(task, survey=survey), lambda surface: MappedSurface(surface, undone)


def test_a_users_own_step_is_validated_with_the_rest(random):
    stations = scattered(random, amounts)
    plain = quietly(stations, Tension(), validate=True)
    scaled = quietly(stations, Recipe([Scale(1000)], Tension()), validate=True)
    np.testing.assert_allclose(scaled.slope(), plain.slope(), atol=1e-3)
    assert scaled.rmse == pytest.approx(plain.rmse, rel=1e-4)


@dataclass(frozen=True, repr=False)
class Level(Method):
    """A user's own method, written for the first releases: a level surface at the mean, unless it has a `height`."""

    height: float | None = None

    def _fit(self, survey, grid, constraints, progress):
        samples = survey.samples
        height = samples.value.mean() if self.height is None else self.height
        return Tension().fit(samples.replace(value=np.full(len(samples), height)), grid)

    def for_tiles(self, survey, grid, progress):
        return replace(self, height=survey.samples.value.mean())


def test_a_users_own_method_still_fixes_its_options_for_tiles(random):
    x, y = random.uniform(0, 400, (2, 3000))
    result = grid(x, y, x + 1, method=Logarithmic(Level()), pixel_size=1, tile_size=100, validate=False)
    np.testing.assert_allclose(result.values, np.exp(np.log(x + 1).mean()))


def test_a_subclass_of_a_method_is_itself_on_each_tile(random):
    @dataclass(frozen=True, repr=False)
    class Raised(Tension):
        def _fit(self, survey, grid, constraints, progress):
            surface = super()._fit(survey, grid, constraints, progress)
            return MappedSurface(surface, lambda values: (values + 5, 0 * values + 1, 0 * values))

    stations = scattered(random, amounts)
    tiled = Tiled(Raised(), 32).fit(stations, SQUARE)
    np.testing.assert_allclose(tiled.on(SQUARE), Tension().fit(stations, SQUARE).on(SQUARE) + 5, atol=0.1)


@pytest.mark.parametrize("name", core.released.MODULES)
def test_a_released_module_is_imported_by_its_released_name(name):
    assert importlib.import_module(f"drumhead.core.{name}") is getattr(core, name)


def test_a_released_module_can_be_the_first_thing_that_a_script_imports():
    code = (
        "from checkout import import_as_drumhead as load; load(); import drumhead.core.tension as t; print(t.Tension())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "scripts", text=True)
    assert printed.strip() == "Tension(tension=0.25)"
