"""The learned correction, on synthetic ground."""

import numpy as np
import pytest
from layers import line_layer
from scipy import ndimage, signal, special
from surfaces import Messages, contours_of, franke

from drumhead.core import (
    CancelledError,
    Constraints,
    Grid,
    LearnedRelief,
    Lines,
    Progress,
    Recipe,
    Samples,
    Survey,
    grid,
)
from drumhead.core.data.ellipsoid import WGS84
from drumhead.core.search import Automatic
from drumhead.core.steps.relief import cells, network
from drumhead.core.steps.relief.intervals import local_intervals
from drumhead.core.steps.relief.sketch import LAYERS, nearest_on, plate_under

PIXELS = Grid(0, 100, 1, 1, 100, 100)
INSIDE = np.s_[8:-8, 8:-8]


def eroded(x, y):
    """Hills with sharp valleys between them, on three scales."""
    random = np.random.default_rng(4)
    heights = 0.3 * x
    for length in (26, 11, 5):
        waves = random.normal(size=(2, 9)) / length
        swell = np.sin(np.stack(np.broadcast_arrays(x, y), axis=-1) @ waves + random.uniform(0, 7, 9)).sum(axis=-1)
        heights = heights + length * np.tanh(np.abs(swell) / 3)
    return 500 + heights


CONTOURS = contours_of(eroded, 7)
TRUTH = eroded(PIXELS.x, PIXELS.y[:, None])
INTERVAL = np.diff(np.unique(CONTOURS.vertices.value)).mean()
PLATE = plate_under(1, 1e-4)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def fitted(lines=CONTOURS, pixels=PIXELS, sense="heights", progress=None, **constraints):
    recipe = Recipe([LearnedRelief(sense)], PLATE)
    return recipe.fit(Survey.of_lines(lines), pixels, Constraints(**constraints), progress or Messages().progress)


def changed(**columns):
    return Lines(CONTOURS.vertices.replace(**columns), CONTOURS.part)


@pytest.fixture(scope="module")
def surface():
    return fitted()


@pytest.fixture(scope="module")
def plain():
    return PLATE.fit(Survey.of_lines(CONTOURS), PIXELS).on(PIXELS)


def test_the_network_is_a_slow_and_obvious_convolution(random):
    weights = {name: each.astype(float) for name, each in np.load(network.WEIGHTS).items()}

    def convolved(name, image):
        return np.array(
            [
                bias + sum(signal.correlate2d(layer, kernel, "same") for layer, kernel in zip(image, kernels))
                for kernels, bias in zip(weights[f"{name}.weight"], weights[f"{name}.bias"])
            ]
        )

    def pair(name, image):
        first = convolved(f"{name}.first", image)
        return image + convolved(f"{name}.second", first * special.expit(first))

    def level(image, depth):
        image = pair(f"down.{depth}", image)
        if depth == 4:
            return image
        means = sum(image[:, j::2, i::2] for j, i in np.ndindex(2, 2)) / 4
        coarse = convolved(f"narrow.{depth}", level(convolved(f"widen.{depth}", means), depth + 1))
        centres = np.indices(image.shape[1:]) / 2 - 0.25
        doubled = [ndimage.map_coordinates(layer, centres, order=1, mode="nearest") for layer in coarse]
        return pair(f"up.{depth}", image + doubled)

    image = random.normal(size=(48, 64, LAYERS)).astype(np.float32) / 2
    expected = convolved("head", level(convolved("stem", np.moveaxis(image, 2, 0)), 0))
    found = np.moveaxis(network.Network.load()(image), 2, 0)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_it_lessens_the_error_keeps_to_the_contours_and_knows_its_own_error(surface, plain):
    error = rms((surface.on(PIXELS) - TRUTH)[INSIDE])
    assert error < 0.85 * rms((plain - TRUTH)[INSIDE])
    vertices = CONTOURS.vertices
    assert rms(surface.at(vertices.x, vertices.y) - vertices.value) < 0.015 * INTERVAL
    sigma = surface.findings.standard_errors(*PIXELS.centres()).reshape(PIXELS.shape)
    assert 0.7 < rms(sigma[INSIDE]) / error < 1.4


def test_units_datum_and_the_sense_of_the_values_change_nothing(surface):
    vertices = CONTOURS.vertices
    in_feet = changed(x=7e5 + 3 * vertices.x, y=3 * vertices.y, value=9000 - 3.28 * vertices.value)
    pixels = Grid(7e5, 300, 3, 3, 100, 100)
    depths = fitted(in_feet, pixels, "depths").on(pixels)
    assert rms((9000 - depths) / 3.28 - surface.on(PIXELS)) < 0.002 * INTERVAL


@pytest.mark.parametrize(
    ("turn", "pixels", "share"),
    [([[-1, 0], [0, 1]], PIXELS, 0.1), ([[0.8, 0.6], [-0.6, 0.8]], Grid(-20, 120, 1, 1, 140, 140), 0.4)],
)
def test_a_mirrored_or_turned_map_differs_by_a_small_share_of_the_error(surface, turn, pixels, share):
    def moved(x, y):
        return 50 + np.tensordot(turn, [x - 50, y - 50], 1)

    x, y = moved(CONTOURS.vertices.x, CONTOURS.vertices.y)
    other = fitted(changed(x=x, y=y), pixels)
    difference = other.at(*moved(*PIXELS.centres())).reshape(PIXELS.shape) - surface.on(PIXELS)
    assert rms(difference[INSIDE]) < share * rms((surface.on(PIXELS) - TRUTH)[INSIDE])


def test_a_map_in_degrees_is_that_in_metres(surface):
    vertices = CONTOURS.vertices
    in_degrees = changed(x=2e-4 * vertices.x, y=60 + 1e-4 * vertices.y, ellipsoid=WGS84)
    pixels = Grid(0, 60.01, 2e-4, 1e-4, 100, 100)
    difference = fitted(in_degrees, pixels).on(pixels) - surface.on(PIXELS)
    assert rms(difference[INSIDE]) < 0.3 * rms((surface.on(PIXELS) - TRUTH)[INSIDE])


@pytest.mark.slow
def test_blocks_leave_no_seam(surface, monkeypatch):
    monkeypatch.setattr(cells, "BLOCK", 64)
    difference = fitted().on(PIXELS) - surface.on(PIXELS)
    assert 0 < np.abs(difference).max() < 0.03 * INTERVAL
    assert np.abs(ndimage.laplace(difference)).max() < 0.2 * rms(ndimage.laplace(surface.on(PIXELS)))


def test_the_plain_round_a_hill_runs_on_beyond_the_networks_cells():
    hill = contours_of(lambda x, y: 60 * np.exp(-((x - 50) ** 2 + (y - 50) ** 2) / 200), np.arange(5, 60, 5))
    wide = Grid(-50, 150, 2, 2, 100, 100)
    correction = fitted(hill, wide).on(wide) - PLATE.fit(Survey.of_lines(hill), wide).on(wide)
    assert np.abs(correction[50, 0]) > 0.5
    assert np.abs(np.diff(correction[50, :30], 2)).max() < 0.02 * np.abs(correction[50, 0])


def test_each_sheet_of_a_map_has_its_own_interval():
    rows = np.concatenate([np.arange(0, 100, 5), np.arange(100, 201, 10)])
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 60, 0.5), rows))
    distance, level = nearest_on(Grid(0, 200, 1, 1, 60, 200), Samples(x, y, 2 * y))
    intervals = local_intervals(level, distance, 2 * y)
    np.testing.assert_allclose(intervals[[30, 170]], np.repeat([[20], [10]], 60, axis=1), rtol=0.01)


def test_it_hears_cancel():
    calls = []
    with pytest.raises(CancelledError):
        network.Network.load()(
            np.zeros((16, 16, LAYERS), np.float32), Progress(is_cancelled=lambda: calls.append(0) or len(calls) > 2)
        )


@pytest.mark.parametrize("damage", ["missing", "cut short", "another file", "pickled", "not numbers"])
def test_without_sound_weights_the_plate_serves_with_a_warning(plain, tmp_path, monkeypatch, damage):
    path = tmp_path / "weights.npz"
    arrays = dict(np.load(network.WEIGHTS))
    if damage == "cut short":
        path.write_bytes(network.WEIGHTS.read_bytes()[:-9000])
    elif damage == "another file":
        path.write_text("<html>", "utf-8")
    elif damage != "missing":
        bias = arrays["head.bias"]
        np.savez(path, **arrays | {"head.bias": bias.astype(object) if damage == "pickled" else bias * np.nan})
    monkeypatch.setattr(network, "WEIGHTS", path)
    said = Messages()
    np.testing.assert_array_equal(fitted(progress=said.progress).on(PIXELS), plain)
    assert "missing or damaged" in said.warnings[0]


def test_the_weights_are_small():
    assert network.WEIGHTS.stat().st_size < 2e6


def test_the_contours_of_a_formula_get_no_worse():
    def field(x, y):
        return franke(x / 100, y / 100)

    survey = Survey.of_lines(contours_of(field, 12))
    chosen, alone = (
        grid(survey, extent=PIXELS, method=Automatic(learned=each), validate=False).values for each in (True, False)
    )
    truth = field(PIXELS.x, PIXELS.y[:, None])
    assert rms((chosen - truth)[INSIDE]) <= 1.02 * rms((alone - truth)[INSIDE])


def test_autogrid_says_that_it_helps_and_its_command_gives_the_same_map(run):
    source = line_layer(CONTOURS)
    sheet = {"FIELD": "v", "EXTENT": "0,100,0,100", "PIXEL_SIZE": 1, "VALIDATE": False}
    result = run("autogrid", source, **sheet)
    assert "The learned correction helps to predict held-out contours" in "".join(result.log.infos)
    words = dict(word.split("=") for word in result["COMMAND"].split() if word.count("=") == 1)
    options = {name: words[name] for name in ("RELIEF", "TENSION", "EDGES", "TOLERANCE", "CELL_SIZE") if name in words}
    again = run("tension", source, **sheet, **options, STAY_BETWEEN_CONTOURS=True)
    np.testing.assert_allclose(again.z, result.z, atol=1e-3)
    levels = np.unique(CONTOURS.vertices.value)
    is_in_band = np.searchsorted(levels, result.z) == np.searchsorted(levels, TRUTH)
    assert np.abs(result.z - TRUTH)[~is_in_band].max() < 0.15 * INTERVAL
