"""Surfaces from curves."""

from functools import partial

import numpy as np
import pytest
from layers import layer, line_text, points
from scipy.interpolate import BSpline
from surfaces import Messages, differences, franke

from drumhead.algorithms.synthetic import trench
from drumhead.core import Grid, InputError, Lines, Polygons, Samples, Survey, TooLargeError, curves
from drumhead.core.methods.curves import solver

SQUARE = Grid.covering((0, 1, 0, 1), 0.02)
X, Y = np.meshgrid(SQUARE.x, SQUARE.y)
ALLOWED = [(k, m) for k in range(4) for m in range(1, min(k + 2, 4) + 1)]


def tracks(function, count=8, vertices=200, wander=0.02):
    """Lines both ways across the unit square."""
    along, across = np.meshgrid(np.linspace(0, 1, vertices), np.linspace(0.03, 0.97, count))
    across = across + wander * np.sin(7 * along + 20 * across)
    x = np.append(along, across)
    y = np.append(across, along)
    return Survey.of_lines(Lines(Samples(x, y, function(x, y)), np.arange(len(x)) // vertices))


@pytest.mark.parametrize(("continuity", "order"), ALLOWED)
def test_polynomials_below_the_order_are_reproduced(continuity, order):
    def polynomial(x, y):
        return (1 + x - 2 * y) ** (order - 1) + x ** (order - 1)

    surface = curves.fit(tracks(polynomial, vertices=2000), SQUARE, continuity, order, element_size=0.25, smoothing=1)
    np.testing.assert_allclose(surface.on(SQUARE), polynomial(X, Y), atol=2e-6)


def least_energy(lines, continuity, order, margin=0, tension_length=np.inf):
    """The paper's functional with ε = 1e-4, over B-splines with repeated knots a third apart, on `SQUARE`."""
    degree = 2 * continuity + 1
    edges = np.arange(-margin, 4 + margin) / 3
    knots = np.repeat(edges, [degree + 1, *[continuity + 1] * (len(edges) - 2), degree + 1])
    basis = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    fine = (np.arange(3000) + 0.5) / 3000
    across = edges[0] + np.ptp(edges) * fine
    gram = [basis(across, d).T @ basis(across, d) * np.ptp(edges) / len(fine) for d in range(order + 1)]

    def roughness(m):
        return sum(factor * np.kron(gram[d], gram[m - d]) for d, factor in enumerate(np.poly(-np.ones(m))))

    matrix = 1e-4 * (roughness(order) + (order > 1) * tension_length ** (2 - 2 * order) * roughness(1))
    known = lines.vertices
    load = 0
    for segment in np.flatnonzero(lines.segment_lengths()):
        x = known.x[segment] + fine * (known.x[segment + 1] - known.x[segment])
        y = known.y[segment] + fine * (known.y[segment + 1] - known.y[segment])
        z = known.value[segment] + fine * (known.value[segment + 1] - known.value[segment])
        rows = (basis(y)[:, :, None] * basis(x)[:, None]).reshape(len(x), -1)
        step = np.hypot(x[1] - x[0], y[1] - y[0])
        matrix = matrix + step * rows.T @ rows
        load = load + step * z @ rows
    return basis(SQUARE.y) @ np.linalg.solve(matrix, load).reshape(len(gram[0]), -1) @ basis(SQUARE.x).T


@pytest.mark.parametrize(("continuity", "order"), [(0, 1), (1, 2), (2, 3), (3, 2)])
def test_it_minimises_the_papers_functional(continuity, order):
    survey = tracks(franke, 3, 6)
    ours = curves.fit(survey, SQUARE, continuity, order, element_size=1 / 3, smoothing=1e-4)
    np.testing.assert_allclose(ours.on(SQUARE), least_energy(survey.lines, continuity, order), atol=2e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"continuity": 2, "order": 3},
        {"continuity": 1, "order": 2, "margin": 1},
        {"continuity": 1, "order": 2, "tension_length": 0.1},
    ],
    ids=str,
)
def test_the_tools_options_are_those_of_the_functional(run, options):
    # Symmetry keeps the trend level, and the membrane acts on the departure from it.
    lines = tracks(lambda x, y: np.cos(6 * (x - 0.5)) + 4 * (y - 0.5) ** 2, 3, 6, 0).lines
    rows = np.c_[lines.vertices.x, lines.vertices.y, lines.vertices.value].reshape(-1, 6, 3)
    given = {"ELEMENT_SIZE": 1 / 3, "SMOOTHING": 1e-4, "PIXEL_SIZE": 0.02, "EXTENT": "0,1,0,1"}
    given |= {name.upper(): value for name, value in options.items()}
    ours = run("curves", layer("LineStringZ", list(map(line_text, rows))), **given).z
    np.testing.assert_allclose(ours, least_energy(lines, **options), atol=5e-5)


@pytest.mark.parametrize("continuity", [0, 1, 2])
def test_it_converges_as_the_elements_shrink(continuity):
    survey = tracks(franke, 40, 600, 0)
    sizes = 1 / np.array([3, 6, 12])
    errors = [
        np.std(curves.fit(survey, SQUARE, continuity, element_size=size, smoothing=1e-10).on(SQUARE) - franke(X, Y))
        for size in sizes
    ]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


@pytest.mark.parametrize("continuity", range(4))
def test_exactly_the_derivatives_asked_for_are_continuous(continuity):
    surface = curves.fit(tracks(franke), SQUARE, continuity, element_size=0.25, smoothing=1e-6)
    t = np.linspace(0.01, 0.24, 30)
    degree = 2 * continuity + 1
    sides = [np.polynomial.Polynomial.fit(sign * t, surface.at(0.5 + sign * t, 0.4), degree) for sign in (-1, 1)]
    jumps = [abs(sides[0].deriv(d)(0) - sides[1].deriv(d)(0)) * 0.25**d for d in range(continuity + 2)]
    assert max(jumps[:-1]) < 1e-6 < 1e-3 < jumps[-1]


def test_derivatives_are_the_surfaces_own(random):
    surface = curves.fit(tracks(franke), SQUARE, 3, element_size=0.2, smoothing=1e-6)
    at = random.random((2, 40))
    np.testing.assert_allclose(surface.derivatives_at(*at)[1:], differences(surface, *at, 1e-4), atol=1e-3)
    np.testing.assert_allclose(surface.derivatives_on(SQUARE), surface.derivatives_at(X, Y), atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"element_size": 0.1, "smoothing": 1e-5}], ids=["automatic", "given"])
def test_vertices_that_add_no_shape_change_nothing(options):
    survey = tracks(franke, 4, 9)
    denser = Survey.of_lines(survey.lines.densified(0.013))
    np.testing.assert_allclose(
        *(curves.fit(each, SQUARE, **options).on(SQUARE) for each in (survey, denser)), atol=1e-6
    )


@pytest.mark.parametrize(
    ("continuity", "order", "count"), [(0, 1, 131), (0, 2, 131), (1, 2, 67), (1, 3, 61), (2, 3, 43), (3, 2, 33)]
)
def test_multigrid_gives_the_direct_solution(monkeypatch, continuity, order, count):
    options = {"element_size": 1 / count, "smoothing": (0.3 / count) ** (2 * order - 1)}
    said = Messages()
    monkeypatch.setattr(solver, "DIRECT_SIZE", 12_000)
    iterated = curves.fit(tracks(franke, 4), SQUARE, continuity, order, **options, progress=said.progress).on(SQUARE)
    monkeypatch.setattr(solver, "DIRECT_SIZE", 10**6)
    direct = curves.fit(tracks(franke, 4), SQUARE, continuity, order, **options).on(SQUARE)
    assert "multigrid cycles" in said
    assert np.abs(iterated - direct).max() < 3e-5 * np.ptp(direct)


def test_held_out_lines_call_for_more_smoothing_when_the_tracks_disagree(random):
    clean = tracks(franke, 15)
    said = Messages()
    coarse = partial(curves.fit, grid=SQUARE, element_size=1 / 25)
    biased = clean.mapped(
        lambda samples: samples.replace(value=samples.value + np.repeat(random.normal(0, 0.1, 30), 200)[: len(samples)])
    )
    chosen = coarse(biased, progress=said.progress)
    rough = coarse(biased, smoothing=1e-9)
    assert chosen.smoothing > coarse(clean).smoothing
    assert "Held-out" in said
    assert "smoothing ε is" in said
    assert np.std(chosen.on(SQUARE) - franke(X, Y)) < 0.8 * np.std(rough.on(SQUARE) - franke(X, Y))


def test_crossing_tracks_that_disagree_meet_by_their_weights(run):
    cross = layer(
        "LineStringZ", [line_text([(0, 50, 10), (100, 50, 10)]), line_text([(50, 0, 20), (50, 100, 20)])], w=[1.0, 99.0]
    )
    even = run("curves", cross).raster()
    weighted = run("curves", cross, WEIGHT_FIELD="w").raster()
    middle = np.array([50.0]), np.array([50.0])
    assert even.at(*middle) == pytest.approx(15, abs=0.01)
    assert weighted.at(*middle) > 19
    assert 8 < even.z.min() < even.z.max() < 22


def test_tracks_come_as_z_as_m_or_as_numbered_points(run, random):
    lines = [[(x, y + x / 9, np.sin(x / 20) * y) for x in range(0, 101, 5)] for y in (0, 30, 55, 90)]
    options = {"PIXEL_SIZE": 4, "SMOOTHING": 10, "ELEMENT_SIZE": 10, "RESIDUALS": True}
    with_z = run("curves", layer("LineStringZ", [line_text(line) for line in lines]), **options)
    with_m = run("curves", layer("LineStringM", [line_text(line).replace("Z", "M") for line in lines]), **options)
    x, y, z = np.vstack(lines).T
    numbered = run("curves", points(x, y, z=z, n=np.repeat(list("abcd"), 21)), FIELD="z", LINE_FIELD="n", **options)
    np.testing.assert_allclose([with_m.z, numbered.z], [with_z.z] * 2, atol=1e-5)
    rows = numbered.table("RESIDUALS")
    assert numbered["RELATIVE_ERROR"] == pytest.approx(np.linalg.norm(rows["surface"] - z) / np.linalg.norm(z))


def test_points_are_not_joined_across_a_jump_or_out_of_order(random):
    x = np.append(np.arange(200.0), 900 + np.arange(200.0))
    said = Messages()
    track = Samples(x, 0 * x, x, line=np.zeros(400))
    assert Survey.of_points(track).with_points_joined(said.progress).lines.segment_lengths().sum() == 398
    assert len(Survey.of_points(track[random.permutation(400)]).with_points_joined(said.progress).points) == 400
    assert "not in order" in said


def test_a_spot_height_raises_its_hilltop_and_one_track_is_level_across(run):
    turn = np.linspace(0, 2 * np.pi, 60)
    rings = layer(
        "LineString", [line_text(r * np.c_[np.cos(turn), np.sin(turn)]) for r in (30, 60, 90)], z=[30.0, 20.0, 10.0]
    )
    assert run("curves", rings, FIELD="z", EXTRA=points([0], [0], z=[39.0]), EXTRA_FIELD="z").z.max() == pytest.approx(
        39, abs=0.1
    )
    track = run("curves", layer("LineStringZ", [line_text([(0, 0, 5), (100, 0, 9)])]), EXTENT="0,100,-20,20")
    assert "one straight line" in track.warnings
    np.testing.assert_allclose(track.z, 5 + track.raster().x / 25, atol=1e-4)


def test_a_hill_in_degrees_is_round_on_the_ground(run):
    turn = np.linspace(0, 2 * np.pi, 60)
    rings = [line_text(np.c_[179.99 + 2 * r * np.cos(turn), 60 + r * np.sin(turn)]) for r in (0.01, 0.02, 0.03)]
    slope = run(
        "curves", layer("LineString", rings, "EPSG:4326", z=[300.0, 200.0, 100.0]), FIELD="z", SLOPE=True
    ).raster("SLOPE")
    around = slope.at(179.99 + 0.03 * np.cos(turn), 60 + 0.015 * np.sin(turn))
    assert np.ptp(around) < 0.03 * around.mean()
    assert around.mean() == pytest.approx(np.degrees(100 / 1114), rel=0.1)


def test_the_papers_experiment_on_the_synthetic_trench(run, tmp_path):
    trench.write_tracks(tmp_path / "tracks.gpkg")
    options = {
        "EXTENT": ",".join(map(str, trench.EXTENT)),
        "PIXEL_SIZE": trench.SIZE / 200,
        "ELEMENT_SIZE": trench.SIZE / 13,
    }
    result = run("curves", str(tmp_path / "tracks.gpkg"), **options)
    raster = result.raster()
    assert raster.z.shape == (200, 200)
    assert result["RELATIVE_ERROR"] < 0.01
    assert np.std(raster.z - trench.seafloor(raster.x, raster.y)) < 0.02 * np.ptp(raster.z)


def test_impossible_options_are_refused_at_once():
    with pytest.raises(InputError, match="raise the continuity"):
        curves.fit(tracks(franke), SQUARE, 0, 3)
    with pytest.raises(TooLargeError, match="larger ELEMENT_SIZE"):
        curves.fit(tracks(franke), SQUARE, element_size=1e-6)


@pytest.mark.parametrize("size", [0.1, 0.5])
def test_a_point_counts_as_one_spacing_of_line_whatever_the_elements(size):
    survey = Survey(Samples([0.5], [0.4], [1]), tracks(lambda x, y: 0 * x, 2, 2, 0).lines)
    stiff = curves.fit(survey, SQUARE, order=1, element_size=size, smoothing=1e6)
    assert stiff.at(0.2, 0.2) == pytest.approx(survey.spacing() / (4 + survey.spacing()), rel=1e-4)


@pytest.mark.parametrize("continuity", [1, 2])
def test_a_mask_spends_no_elements_far_outside_it_and_changes_little_inside(random, continuity):
    x, y = random.uniform(0, 100, (2, 3000))
    survey = Survey.of_points(Samples(x, y, np.sin(x / 9) * np.cos(y / 7)))
    cells = Grid.covering((0, 100, 0, 100), 1)
    corridor = Polygons(Lines(Samples([0, 6, 100, 94, 0], [6, 0, 94, 100, 6], np.zeros(5)), np.zeros(5)))
    whole = curves.fit(survey, cells, continuity, element_size=2.5, smoothing=0.1, mask=None).on(cells)
    masked = curves.fit(survey, cells, continuity, element_size=2.5, smoothing=0.1, mask=corridor).on(cells)
    inside = corridor.covers(cells)
    assert np.abs(masked - whole)[inside].max() < 0.005
    assert np.isfinite(masked).mean() < 3 * inside.mean()
