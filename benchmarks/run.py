"""Times Drumhead beside its peers, in one run on one machine. Usage: run.py [NAME ...]"""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from checkout import import_as_drumhead
from harness import MissingDataError

BENCHMARKS = (
    "headline",
    "tension",
    "rst",
    "greenspline",
    "globalspline",
    "curves",
    "league",
    "autogrid",
    "kriging",
    "dem",
    "lake",
    "fill",
    "change",
    "level",
    "heights",
    "tiles",
    "without_numba",
    "small_jobs",
    "files",
    "threads",
    "resources",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark '{unknown.pop()}'. Choose from: {', '.join(BENCHMARKS)}.")
    import_as_drumhead()
    print(f"{platform.machine()}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}")
    for name in names or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        for measure in importlib.import_module(f"bench_{name}").MEASUREMENTS:
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    measure(Path(scratch))
                except MissingDataError as error:
                    print(f"Skipped {measure.__name__}: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
