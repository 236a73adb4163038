"""Trains the network. Usage: python -m training.train PAIRS WEIGHTS.npz [--steps N] [--start OLD.npz]"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from checkout import import_as_drumhead

import_as_drumhead()

from drumhead.core.steps.relief.correction import CORRECTION_SCALE, LOG_ERROR_SHIFT  # noqa: E402
from drumhead.core.steps.relief.sketch import LAYERS, STREAMS, moved, turned  # noqa: E402

from .model import UNet  # noqa: E402
from .muon import Muon  # noqa: E402

# Each step learns from so many crops of this many cells a side.
_CROPS = 4
_SIDE = 96
# Cells this near to where a crop was cut see too little to be judged.
_RIM = 6
_SHARE_WITH_STREAMS = 0.35
# In intervals. A crop counts by the logarithm of its error, as each map does for its user, but no finer than this.
_LEAST_ERROR = 0.015
# Larger misses, in intervals, count only in proportion. They are of ground that no contour shows.
_LARGE_MISS = 0.7
# The standard error is learnt on the side, so that it takes little from the correction.
_WEIGHT_OF_SIGMA = 0.15
# The rates of the two optimisers. They rise over so many steps, and then fall evenly to 0.
_MUON_RATE = 0.003
_ADAM_RATE = 0.002
_WARM_UP = 100
_STEPS_A_REPORT = 500


def batch(paths: list[Path], random: np.random.Generator) -> tuple[torch.Tensor, ...]:
    """The layers, the slack, the truth and which cells are judged, for some crops that are flipped and turned."""
    crops = []
    for _ in range(_CROPS):
        pair = np.load(paths[random.integers(len(paths))], mmap_mode="r")
        spare = len(pair) - _SIDE
        # Some crops lie at the window's edge, where the contours end as they do at a map's.
        top, left = np.clip(random.integers(-spare // 8, spare + spare // 8, 2), 0, spare)
        crop = pair[top : top + _SIDE, left : left + _SIDE].astype(np.float32)
        is_judged = np.zeros((_SIDE, _SIDE, 1), np.float32)
        rows, columns = (slice(_RIM * (start > 0), _SIDE - _RIM * (start < spare)) for start in (top, left))
        is_judged[rows, columns] = 1
        if random.random() > _SHARE_WITH_STREAMS:
            crop[..., STREAMS] = 0
        symmetry = int(random.integers(8))
        rest = np.dstack([crop[..., LAYERS:], is_judged])
        crops.append((turned(crop[..., :LAYERS], symmetry), moved(rest, symmetry)))
    layers, rest = (torch.from_numpy(np.stack(each)) for each in zip(*crops))
    return layers.permute(0, 3, 1, 2), *rest.unbind(dim=3)


def losses(outputs: torch.Tensor, slack: torch.Tensor, truth: torch.Tensor, is_judged: torch.Tensor) -> torch.Tensor:
    """The correction's loss, that of no correction, and the standard error's."""

    def mean(cells: torch.Tensor) -> torch.Tensor:
        return (cells * is_judged).sum(dim=(1, 2)) / is_judged.sum(dim=(1, 2))

    def log_error(miss: torch.Tensor) -> torch.Tensor:
        squares = 2 * torch.nn.functional.huber_loss(miss, torch.zeros_like(miss), "none", _LARGE_MISS)
        return torch.log(mean(squares) + _LEAST_ERROR**2).mean() / 2

    own, share, log_sigma = outputs.unbind(dim=1)
    miss = own / CORRECTION_SCALE + share * slack - truth
    log_sigma = log_sigma - LOG_ERROR_SHIFT
    surprise = log_sigma + (miss.detach() ** 2 + (_LEAST_ERROR / 5) ** 2) * torch.exp(-2 * log_sigma) / 2
    return torch.stack([log_error(miss), log_error(truth), mean(surprise).mean()])


def train(folder: Path, weights: Path, steps: int, start: Path | None) -> None:
    """From random weights, or from those in the file `start`."""
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    random = np.random.default_rng(0)
    network = UNet(LAYERS).to(memory_format=torch.channels_last)
    if start:
        network.load_state_dict({name: torch.from_numpy(each) for name, each in np.load(start).items()})
    named = dict(network.named_parameters())
    inner = [name for name, each in named.items() if each.ndim > 1 and not name.startswith("head")]
    optimisers = [
        Muon([named[name] for name in inner], _MUON_RATE),
        torch.optim.Adam([each for name, each in named.items() if name not in inner], _ADAM_RATE, (0.9, 0.99)),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(each, lambda step: min((step + 1) / _WARM_UP, 1 - step / steps))
        for each in optimisers
    ]

    began = time.time()
    for first in range(0, steps, _STEPS_A_REPORT):
        # More pairs may still be in the making.
        paths = [path for path in sorted(folder.glob("*.npy")) if path.stat().st_mtime < time.time() - 1]
        history = []
        for _ in range(min(_STEPS_A_REPORT, steps - first)):
            layers, *rest = batch(paths, random)
            found = losses(network(layers), *rest)
            network.zero_grad()
            (found[0] + _WEIGHT_OF_SIGMA * found[2]).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for each in (*optimisers, *schedules):
                each.step()
            history.append(found.detach().numpy())

        own, of_plate, surprise = np.mean(history, axis=0)
        print(
            f"step {first + len(history)}, {time.time() - began:.0f} s, {len(paths)} pairs: "
            f"{np.exp(own - of_plate):.3f} of the plate's error, log score {surprise:.3f}",
            flush=True,
        )
        np.savez(weights, **{name: each.detach().numpy().astype(np.float16) for name, each in named.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("pairs", type=Path)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--steps", type=int, default=26_000)
    parser.add_argument("--start", type=Path)
    asked = parser.parse_args()
    train(asked.pairs, asked.weights, asked.steps, asked.start)
