"""GRASS's v.surf.rst, for tests and benchmarks to compare with."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np


def v_surf_rst(
    folder: Path,
    rows: np.ndarray,
    extent: tuple[float, float, float, float],
    pixel: float,
    options: str = "",
    outputs: tuple[str, ...] = ("elevation",),
    line: np.ndarray | None = None,
) -> tuple[dict[str, np.ndarray], float]:
    """The rasters, north first, and the seconds that v.surf.rst alone took.

    Rows are x, y, value and optionally smoothing. With `line`, the rows of each number are one contour.
    """
    west, east, south, north = extent
    if line is None:
        np.savetxt(folder / "data.txt", rows, fmt="%.17g", delimiter="|")
        names = ",".join(f"{name} double precision" for name in "xyvs"[: rows.shape[1]])
        load = f"v.in.ascii -b input=data.txt output=data columns='{names}'"
        options += " zcolumn=v" + " smooth_column=s" * (rows.shape[1] > 3)
    else:
        with open(folder / "data.txt", "w") as file:
            for number, vertices in enumerate(np.split(rows, np.flatnonzero(np.diff(line)) + 1), 1):
                print(f"L {len(vertices)} 1", file=file)
                np.savetxt(file, vertices, fmt="%.17g")
                print(f"1 {number}", file=file)
        load = "v.in.ascii -nz format=standard input=data.txt output=data"
    script = [
        "set -e",
        f"g.region w={west} e={east} s={south} n={north} res={pixel}",
        load,
        "date +%s.%N >times",
        f"v.surf.rst input=data {' '.join(f'{name}={name}' for name in outputs)} {options}",
        "date +%s.%N >>times",
        *(f"r.out.bin -f bytes=8 input={name} output={name}.bin null=nan" for name in outputs),
    ]
    command = ["grass", "--tmp-location", "XY", "--exec", "bash", "-c", "\n".join(script)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise RuntimeError(f"GRASS failed:\n{done.stderr[-2000:]}")
    columns = round((east - west) / pixel)
    rasters = {name: np.fromfile(folder / f"{name}.bin").reshape(-1, columns) for name in outputs}
    return rasters, float(np.ptp(np.loadtxt(folder / "times")))
