"""A synthetic ocean trench, and a synthetic survey of it by 16 crossing ship tracks."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .files import write_layer

# The square that is surveyed, in metres.
WEST = 440_000.0
SOUTH = 1_200_000.0
SIZE = 120_000.0
EXTENT = (WEST, WEST + SIZE, SOUTH, SOUTH + SIZE)
# Each seamount's kilometres east and north of the corner, its height in metres, and its radius in kilometres.
_SEAMOUNTS = ((92, 34, 2100, 9), (99, 84, 1500, 8), (16, 92, 700, 10))

# Any seed would do. Another would give other example data.
_SEED = 1990
_TRACKS_ACROSS = 9
_TRACKS_ALONG = 7
_SOUNDINGS_A_TRACK = 480
# A standard deviation, in metres.
_SOUNDING_NOISE = 4.0
# As shares of the square's side: where the outermost tracks lie, how far one weaves, and how far it may slant.
_OUTERMOST = (0.04, 0.96)
_WEAVE = 0.008
_MOST_SLANT = 0.06
# The fewest and the most times that a track weaves to and fro.
_WEAVES = (1, 2.5)


def seafloor(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The elevation in metres at these positions, in the shape that they broadcast to.

    There is a forearc in the west, a curved trench, an outer rise and three seamounts.
    """
    east = (x - WEST) / 1000
    north = (y - SOUTH) / 1000
    # In kilometres from the trench's axis.
    seaward = east - 44 - 0.12 * (north - 60) - 0.004 * (north - 60) ** 2

    slope = -4400 - 1300 * np.tanh((seaward + 16) / 14)
    trench = 3900 / (1 + (seaward / 11) ** 2) ** 1.5
    outer_rise = 450 * np.exp(-(((seaward - 34) / 16) ** 2))
    forearc_ridges = 160 * np.sin(north / 9) * np.exp(-(((seaward + 28) / 16) ** 2))
    z = slope - trench
    z += outer_rise + forearc_ridges

    for at_east, at_north, height, radius in _SEAMOUNTS:
        z += height * np.exp(-((east - at_east) ** 2 + (north - at_north) ** 2) / radius**2)
    return z


def tracks(seed: int = _SEED) -> list[np.ndarray]:
    """Nine tracks across the trench and seven along it. Each has rows of x, y and a noisy elevation, in metres."""
    random = np.random.default_rng(seed)
    across = [_track(place, random, runs_north=False) for place in np.linspace(*_OUTERMOST, _TRACKS_ACROSS)]
    along = [_track(place, random, runs_north=True) for place in np.linspace(*_OUTERMOST, _TRACKS_ALONG)]
    return across + along


def _track(place: float, random: np.random.Generator, runs_north: bool) -> np.ndarray:
    """One track from side to side of the square, at about this share of the way across it."""
    along = np.linspace(0, 1, _SOUNDINGS_A_TRACK)
    weaves = random.uniform(*_WEAVES)
    phase = random.random()
    slant = random.uniform(-_MOST_SLANT, _MOST_SLANT)
    wander = _WEAVE * np.sin(2 * np.pi * (weaves * along + phase))
    across = place + slant * (along - 0.5) + wander

    x = WEST + SIZE * (across if runs_north else along)
    y = SOUTH + SIZE * (along if runs_north else across)
    z = seafloor(x, y) + random.normal(0, _SOUNDING_NOISE, len(x))
    return np.column_stack([x, y, z])


def write_tracks(path: Path) -> None:
    """Write the tracks as a GeoPackage of lines with Z."""
    write_layer(path, "LineString", tracks())


def write_soundings(path: Path) -> None:
    """Write the tracks as a text file of x, y and z, in which '>' starts each track."""
    with path.open("w") as file:
        for number, soundings in enumerate(tracks(), 1):
            np.savetxt(file, soundings, "%.1f", header=f"synthetic {number}", comments="> ")
