"""A program that fails unless a new Numba compiles the solver, and that then gives the surface that NumPy does.

Its arguments are the plugin's name as a package, Numba's folder, and Python's path as JSON. A Numba that does not suit
can crash its process, so this is not run inside QGIS.
"""

import importlib
import importlib.util
import json
import sys
from pathlib import Path

# As a share of the values' range: a hundred times the solver's tolerance.
_NEAR_ENOUGH = 1e-3


def main(package: str, folder: str, path: str) -> None:
    sys.path[:] = json.loads(path)
    spec = importlib.util.spec_from_file_location(package, Path(__file__).parents[2] / "__init__.py")
    assert spec is not None
    sys.modules[package] = importlib.util.module_from_spec(spec)
    core = importlib.import_module(f"{package}.core")
    availability = importlib.import_module(f"{package}.core.runtime.availability")
    import numpy as np

    x, y = np.random.default_rng(0).uniform(0, 200, (2, 500))
    samples = core.Samples(x, y, np.sin(x / 20) * np.cos(y / 30))
    grid = core.Grid.covering((0, 200, 0, 200), 1)
    compiled = core.Tension().fit(samples, grid).on(grid)
    if availability.numba_fault():
        sys.exit(f"it {availability.numba_fault()}")
    if not Path(str(sys.modules["numba"].__file__)).is_relative_to(folder):
        sys.exit("another Numba is found before it")

    availability.give_up_numba(RuntimeError("for comparison"))
    if not np.abs(compiled - core.Tension().fit(samples, grid).on(grid)).max() < _NEAR_ENOUGH:
        sys.exit("it gives a wrong surface")


if __name__ == "__main__":
    main(*sys.argv[1:])
