"""Every loop's NumPy form against its compiled one, on the very arrays that real fits give them."""

import copy
import importlib
import pkgutil

import numpy as np
from surfaces import franke

from drumhead import core
from drumhead.core import Grid, Lines, Progress, Samples, Survey, curves, globalspline, rst, tension, volume
from drumhead.core.runtime import threads
from drumhead.core.runtime.compiled import Loop
from drumhead.core.solvers.multigrid import direct, relaxation
from drumhead.core.solvers.radial import multipole, segments

SILENT = Progress(warn=lambda _: None)
# As a share of the largest result. The basis is in single precision, and the segments' systems are ill-conditioned.
TOLERANCES = {"append": 3e-7, "solve_segments": 1e-5}
# Sparse products serve for this. test_sparse_form.py holds them to the same equations.
IN_SPARSE_FORM = {relaxation.relax}


def every_loop():
    modules = (importlib.import_module(each.name) for each in pkgutil.walk_packages(core.__path__, "drumhead.core."))
    return {member for module in modules for member in vars(module).values() if isinstance(member, Loop)}


def in_thirds(count, *_):
    ends = np.unique(np.linspace(0, count, 4).round()).astype(np.int64).tolist()
    return list(zip(ends, ends[1:]))


def fit_in_every_way(random):
    x, y, z = random.random((3, 700)) ** [[1], [2], [1]]
    samples = Samples(x, y, franke(x, y))
    grid = Grid(-0.1, 1.1, 1 / 150, 1 / 110, 171, 131)
    fault = Lines(Samples([0.3, 0.6], [0.2, 0.7], [0, 0]), np.zeros(2, np.int64))
    tension.fit(samples, grid, 0.1, tolerance=1e-3, barriers=fault, progress=SILENT)
    for continuity, order, size in ((1, 2, 1 / 30), (0, 2, 1 / 60), (2, 3, 1 / 20)):
        options = {"element_size": size, "smoothing": size ** (2 * order - 1)}
        curves.fit(Survey.of_points(samples), Grid.covering(samples.extent, 0.1), continuity, order, **options)
    for surface in (rst.fit(samples), globalspline.fit(samples), rst.fit(samples[:90])):
        surface.derivatives_at(*random.uniform(-0.2, 1.2, (2, 300)))
    volume.fit(samples.replace(z=z), "minimum-curvature", progress=SILENT).gradient_at(*random.random((3, 200)))


def test_both_forms_of_every_loop_leave_the_same_numbers(with_numba, random, monkeypatch):
    compared = set()
    solve_with_factors = direct.DirectSolver.compile

    def run_both(loop, *arguments):
        name = loop._function.__name__
        (before, other) = (copy.deepcopy(arguments) for _ in range(2))
        loop.load()
        loop.compiled_form(*arguments)
        if loop is direct.substitute or loop in IN_SPARSE_FORM:
            return
        loop.numpy_form(*other)
        for old, compiled, plain in zip(before, arguments, other):
            if isinstance(old, np.ndarray) and not old.tobytes() == compiled.tobytes() == plain.tobytes():
                if name == "choose_points":
                    # Points that are equally near may come in either order.
                    compiled = np.sort(compiled)
                    plain = np.sort(plain)
                bits = f"u{old.itemsize}"
                changed = (compiled.view(bits) != old.view(bits)) | (plain.view(bits) != old.view(bits))
                scale = np.abs(compiled[changed]).max() * (old.dtype.kind == "f")
                assert np.abs(compiled[changed] - plain[changed]).max() <= TOLERANCES.get(name, 1e-9) * scale, name
                compared.add(loop)

    def substitute_both(solver):
        superlu = solver._factors
        load = random.normal(size=len(solver._nodes))
        solve_with_factors(solver)
        # Extras may depend on one another, so it is the equations that both must meet.
        rows = solver._rows[:, solver._nodes]
        np.testing.assert_allclose(
            rows @ solver._factors.solve(rows @ load), rows @ superlu.solve(rows @ load), atol=1e-8
        )
        assert solver._factors is not superlu
        compared.add(direct.substitute)

    monkeypatch.setenv("DRUMHEAD_THREADS", "1")
    monkeypatch.setattr(Loop, "__call__", run_both)
    monkeypatch.setattr(direct.DirectSolver, "compile", substitute_both)
    monkeypatch.setattr(threads, "_ranges", in_thirds)
    monkeypatch.setattr(segments, "ONE_SEGMENT", 100)
    monkeypatch.setattr(curves.solver, "DIRECT_SIZE", 1000)
    monkeypatch.setitem(multipole._MOST_NEAR, 3, 300)
    fit_in_every_way(random)
    assert {loop._function.__name__ for loop in every_loop() - compared - IN_SPARSE_FORM} == set()
