"""Makes the pairs to learn from. Usage: python -m training.pairs DEMS FOLDER COUNT [--seed N] [--without NAME ...]"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from checkout import import_as_drumhead

import_as_drumhead()

from drumhead.core.data.grid import Grid  # noqa: E402
from drumhead.core.runtime.errors import DrumheadError  # noqa: E402
from drumhead.core.steps.relief.sketch import STEP, Sketch  # noqa: E402

from . import drawing  # noqa: E402
from .ground import FINER, SIDE, Grounds  # noqa: E402

CELLS = Grid(-0.5, 0.5, 1, 1, SIDE, SIDE)


def pair(grounds: Grounds, random: np.random.Generator) -> np.ndarray | None:
    """Shape (rows, columns, layers + 2): a sketch's layers, its slack, and the truth less its plate, in intervals."""
    heights, is_ground = grounds.draw(random)
    if is_ground:
        heights = drawing.generalised(heights, random)
    contours = drawing.contours(heights, random)
    if contours is None:
        return None
    truth = heights[FINER // 2 :: FINER, FINER // 2 :: FINER]
    streams = drawing.streams(truth, random) if is_ground else None
    try:
        sketch = Sketch.of(contours.sampled(STEP), CELLS, streams)
    except DrumheadError:
        return None
    return np.dstack([sketch.layers, sketch.slack, (truth - sketch.plate) / sketch.interval]).astype(np.float16)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("dems", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without", nargs="*", default=[], help="leave out the DEMs whose names start so")
    asked = parser.parse_args()

    paths = [path for path in sorted(asked.dems.glob("*.tif")) if not path.name.startswith(tuple(asked.without))]
    if not paths:
        parser.error(f"There is no .tif to learn from in {asked.dems}.")
    grounds = Grounds(paths)
    asked.folder.mkdir(parents=True, exist_ok=True)
    for number in range(asked.count):
        random = np.random.default_rng([asked.seed, number])
        while (made := pair(grounds, random)) is None:
            pass
        np.save(asked.folder / f"{asked.seed}-{number}.npy", made)


if __name__ == "__main__":
    main()
