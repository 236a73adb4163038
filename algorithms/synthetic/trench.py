"""A synthetic ocean trench, and a synthetic survey of it by 16 crossing ship tracks."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .files import write_layer

WEST = 440_000.0
SOUTH = 1_200_000.0
SIZE = 120_000.0
EXTENT = (WEST, WEST + SIZE, SOUTH, SOUTH + SIZE)
_SOUNDING_NOISE = 4.0


def seafloor(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Elevation in metres: a forearc in the west, a curved trench, an outer rise and three seamounts."""
    east = (x - WEST) / 1000
    north = (y - SOUTH) / 1000
    seaward = east - 44 - 0.12 * (north - 60) - 0.004 * (north - 60) ** 2
    z = -4400 - 1300 * np.tanh((seaward + 16) / 14) - 3900 / (1 + (seaward / 11) ** 2) ** 1.5
    z += 450 * np.exp(-(((seaward - 34) / 16) ** 2)) + 160 * np.sin(north / 9) * np.exp(-(((seaward + 28) / 16) ** 2))
    for at_east, at_north, height, radius in ((92, 34, 2100, 9), (99, 84, 1500, 8), (16, 92, 700, 10)):
        z += height * np.exp(-((east - at_east) ** 2 + (north - at_north) ** 2) / radius**2)
    return z


def tracks(seed: int = 1990) -> list[np.ndarray]:
    """Nine tracks across the trench and seven along it, each an (n, 3) array of noisy soundings."""
    random = np.random.default_rng(seed)
    along = np.linspace(0, 1, 480)
    lines = []
    for count, northward in ((9, False), (7, True)):
        for place in np.linspace(0.04, 0.96, count):
            wander = 0.008 * np.sin(2 * np.pi * (random.uniform(1, 2.5) * along + random.random()))
            across = place + random.uniform(-0.06, 0.06) * (along - 0.5) + wander
            east, north = (across, along) if northward else (along, across)
            x = WEST + SIZE * east
            y = SOUTH + SIZE * north
            lines.append(np.column_stack([x, y, seafloor(x, y) + random.normal(0, _SOUNDING_NOISE, len(x))]))
    return lines


def write_tracks(path: Path) -> None:
    """A GeoPackage of lines with Z."""
    write_layer(path, "LineString", tracks())


def write_soundings(path: Path) -> None:
    """A text file, in which '>' starts each track."""
    with path.open("w") as file:
        for number, soundings in enumerate(tracks(), 1):
            np.savetxt(file, soundings, "%.1f", header=f"synthetic {number}", comments="> ")
