"""Limits, and the bands between contours."""

import numpy as np
import pytest
from layers import layer, line_text, points, raster_file
from scipy.optimize import lsq_linear
from surfaces import Messages

from drumhead.core import Grid, Lines, Samples, Survey, contours, tension

TURN = np.linspace(0, 2 * np.pi, 91)


def ring(radius, x=0, y=0, part=slice(None)):
    closed = np.c_[x + radius * np.cos(TURN), y + radius * np.sin(TURN)]
    closed[-1] = closed[0]
    return closed[part]


def survey_of(lines, levels):
    part = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return Survey.of_lines(Lines(Samples(*np.vstack(lines).T, np.array(levels)[part]), part))


def least_energy(size, pull, held, values, lower, upper):
    """The free plate between limits, as bounded least squares on its differences."""
    eye = np.eye(size)
    area = np.diag(np.sqrt([0.5, *[1] * (size - 2), 0.5]))
    first = np.diff(eye, axis=0)
    second = np.diff(eye, 2, axis=0)
    bending = [np.kron(area, second), np.kron(second, area), 2**0.5 * np.kron(first, first)]
    rows = np.vstack(
        [(1 - pull) ** 0.5 * np.vstack(bending), pull**0.5 * np.vstack([np.kron(area, first), np.kron(first, area)])]
    )
    free = np.setdiff1d(np.arange(size**2), held)
    nodes = np.zeros(size**2)
    nodes[held] = values
    nodes[free] = lsq_linear(rows[:, free], -rows @ nodes, (lower.ravel()[free], upper.ravel()[free]), "bvls", 1e-13).x
    return nodes.reshape(size, size)


@pytest.mark.parametrize("pull", [0, 0.01, 0.25])
def test_the_bounded_surface_is_the_one_of_least_energy(random, pull):
    grid = Grid.covering((0, 16, 0, 16), 1)
    held = random.choice(grid.cells, 14, replace=False)
    x, y = (centres[held] for centres in grid.centres())
    design = np.c_[np.ones(14), x, y]
    z = random.normal(size=14)
    z -= design @ np.linalg.lstsq(design, z, rcond=None)[0]
    lower = np.full(grid.shape, z.min())
    upper = np.tile(0.2 + np.abs(grid.x - 8) / 10, (16, 1))
    upper.ravel()[held] = 9
    ours = tension.fit(
        Samples(x, y, z), grid, pull, edges="free", lower=z.min(), upper=lambda _: upper, tolerance=1e-8
    ).on(grid)
    np.testing.assert_allclose(ours, least_energy(16, pull, held, z, lower, upper), atol=1e-5)
    assert np.isclose(ours, upper).any()


@pytest.mark.parametrize("pull", [0, 0.25])
@pytest.mark.slow
def test_multigrid_finds_the_same_contact_as_the_direct_solver(random, monkeypatch, pull):
    x, y = random.uniform(0, 150, (2, 150))
    rain = Samples(x, y, np.maximum(np.sin(x / 15) * np.cos(y / 20), 0) ** 2)
    grid = Grid.covering((0, 150, 0, 150), 1)
    iterated = tension.fit(rain, grid, pull, lower=0).on(grid)
    monkeypatch.setattr("drumhead.core.solvers.multigrid.DIRECT_CELLS", 10**6)
    assert iterated.min() == 0
    assert np.abs(iterated - tension.fit(rain, grid, pull, lower=0, tolerance=1e-7).on(grid)).max() < 3e-4


def test_a_spike_among_zeros_touches_its_floor_smoothly_and_keeps_its_data(run):
    x = np.tile(np.arange(6) * 20 + 0.5, 2)
    y = np.repeat([0.5, 30.5], 6)
    z = np.tile([0, 0, 0, 100.0, 0, 0], 2)
    options = {"FIELD": "z", "TENSION": 0, "PIXEL_SIZE": 1, "EXTENT": "0,101,0,31"}
    bounded = run("tension", points(x, y, z=z), LOWER=0, **options)
    clipped = run("tension", points(x, y, z=z), **options).z.clip(0)
    assert bounded.z.min() == 0
    assert bounded["MAX_MISFIT"] < 1e-3
    assert not bounded.warnings
    kinks = [np.abs(np.diff(surface[15, :45], 2)).max() for surface in (bounded.z, clipped)]
    assert kinks[0] < 0.5 * kinks[1]


def test_data_beyond_a_limit_get_a_warning_and_a_bounded_surface(run, random, tmp_path):
    x, y = random.uniform(0, 100, (2, 60))
    source = points(x, y, z=x)
    ceiling = np.full((20, 20), 70.0)
    ceiling[10:] = np.nan
    options = {"FIELD": "z", "PIXEL_SIZE": 1, "EXTENT": "0,100,0,100"}
    result = run(
        "tension",
        source,
        LOWER=20,
        UPPER=90,
        UPPER_RASTER=raster_file(tmp_path / "top.tif", ceiling, 0, 100, 5),
        **options,
    )
    assert "beyond the limits" in result.warnings
    assert (result.z.min(), result.z[:45].max(), result.z[55:].max()) == (20, 70, 90)
    logarithmic = run("tension", source, LOWER=20, UPPER=90, TRANSFORM="log", **options).z
    assert (logarithmic.min(), logarithmic.max()) == (20, 90)
    assert "above the upper" in run.refusal("tension", source, LOWER=5, UPPER=1, **options)


@pytest.mark.parametrize(("tool", "options"), [("tension", {"TENSION": 0}), ("curves", {})])
def test_a_shelf_does_not_bulge_between_its_contours_or_become_a_terrace(run, tool, options):
    places = [5, 70, 74, 78, 82, 86]
    levels = [-100.0, -200.0, -1000.0, -2000.0, -3000.0, -4000.0]
    shelf = layer("LineString", [line_text([(x, 0), (x, 60)]) for x in places], z=levels)
    options = {"FIELD": "z", "PIXEL_SIZE": 1, **options}
    assert run(tool, shelf, **options).z.max() > 0
    raster = run(tool, shelf, STAY_BETWEEN_CONTOURS=True, **options).raster()
    band = np.searchsorted(places, raster.x)
    assert ((raster.z <= np.take(levels, band - 1)) & (raster.z >= np.take(levels, band))).all()
    assert (raster.z[30, :65] > -102).mean() < 0.15


@pytest.mark.parametrize("tool", ["tension", "curves"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_hilltop_or_pit_is_domed_within_one_interval(run, tool, sign):
    rings = layer("LineString", [line_text(ring(r)) for r in (40, 44, 48)], z=sign * np.array([30.0, 20.0, 10.0]))
    raster = run(tool, rings, FIELD="z", PIXEL_SIZE=1, STAY_BETWEEN_CONTOURS=True).raster()
    top = sign * raster.z[np.hypot(raster.x, raster.y) < 39.5]
    assert 30 <= top.min() < 35 < top.max() <= 40
    assert np.mean(top > top.max() - 0.01) < 0.2


def test_bands_follow_uneven_broken_and_touching_contours():
    pieces = [
        ring(45, part=slice(0, 40)),
        ring(45, part=slice(44, 87)),
        ring(30),
        ring(20, x=10),
        ring(8, x=10),
        [(0, 40)] * 2,
    ]
    grid = Grid.covering((-50, 50, -50, 50), 1)
    bounds = contours.bands(survey_of(pieces, [0.0, 0.0, 10.0, 50.0, 50.0, 7.0]), grid)
    places = {(0, -38): (0, 10), (-20, 0): (10, 50), (10, 14): (50, 90), (10, 0): (10, 50), (48, 48): (-np.inf, 0)}
    for (x, y), (low, high) in places.items():
        lower = bounds.lower.ravel()[grid.cell_of(np.array(x), np.array(y))]
        upper = bounds.upper.ravel()[grid.cell_of(np.array(x), np.array(y))]
        assert (lower, upper) == pytest.approx((low, high), abs=0.2 * min(high - low, 40))
        assert low <= lower < upper <= high


@pytest.mark.parametrize("seed", range(4))
def test_the_true_ground_lies_within_the_bands_of_its_own_broken_contours(seed):
    from contourpy import contour_generator

    random = np.random.default_rng(seed)
    grid = Grid.covering((0, 120, 0, 120), 1)
    x, y = np.meshgrid(grid.x, grid.y)
    ground = sum(np.sin(a * x + b * y + 100 * c) for a, b, c in random.normal(0, 0.05, (6, 3)))
    lines = []
    levels = []
    for level in np.arange(-6, 6, 0.5):
        for line in contour_generator(x, y, ground).lines(level):
            pieces = [line[: len(line) // 2 - 4], line[len(line) // 2 + 4 :]] if len(line) > 80 else [line]
            lines = lines + pieces
            levels = levels + [level] * len(pieces)
    bounds = contours.bands(survey_of(lines, levels), grid)
    assert np.maximum(bounds.lower - ground, ground - bounds.upper).max() < 0.05
    assert np.mean(bounds.upper - bounds.lower <= 0.5) > 0.9


def test_a_spot_height_widens_its_band_and_other_data_are_refused(run):
    rings = survey_of([ring(20), ring(40)], [20.0, 10.0])
    said = Messages()
    grid = Grid.covering((-40, 40, -40, 40), 1)
    bounds = contours.bands(Survey(Samples([0], [0], [55]), rings.lines), grid, said.progress)
    assert bounds.upper[40, 40] == 55
    assert "The worst is 55 at x 0, y 0" in said
    assert "needs contours" in run.refusal(
        "tension", points([0, 1, 0], [0, 0, 1], z=[1, 2, 3]), FIELD="z", STAY_BETWEEN_CONTOURS=True
    )
