"""The league: `grid` on 88 small real jobs, given nothing but the data, beside the best peer on each."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
from checkout import DATA, ROOT
from harness import MissingDataError, report

# The most that each kind's error may be, over that of the best peer.
TARGETS = {"contours": 0.65, "points": 0.95, "tracks": 0.98, "voids": 0.97}


def _league() -> ModuleType:
    """Its runner, which lies beside the folder of public data with its tasks and the peers' scores."""
    path = DATA.parent / "league.py"
    spec = importlib.util.spec_from_file_location("league", path)
    if not path.exists() or spec is None or spec.loader is None:
        raise MissingDataError(f"league.py is not in {DATA.parent}. See docs/reference/data.md.")
    sys.modules["league"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["league"])
    return sys.modules["league"]


def _report(kind: str, scores: list[dict[str, float]], target: float) -> None:
    ratios = [each["over best"] for each in scores]
    inside = [each["inside"] for each in scores]
    report(f"{kind}: error over the best peer's", float(np.exp(np.log(ratios).mean())), "", most=target)
    report("  on the worst task", max(ratios), "", most=1.15)
    report("  truth inside the 90% interval", 100 * float(np.mean(inside)), "%", least=85, most=95)
    report("  tasks with under 75% inside", sum(share < 0.75 for share in inside), f"of {len(inside)}")


def terrain(scratch: Path) -> None:
    scores = _league().play("terrain", root=ROOT)
    for kind, target in TARGETS.items():
        _report(kind.capitalize(), [each for name, each in scores.items() if name.endswith(kind)], target)


def stations(scratch: Path) -> None:
    scores = list(_league().play("stations", root=ROOT).values())
    _report("Stations", scores, 0.98)
    ratios = [each["crps over usual"] for each in scores]
    report("  CRPS over that of gstat's kriging", float(np.exp(np.log(ratios).mean())), "", most=0.83)


MEASUREMENTS = (terrain, stations)
