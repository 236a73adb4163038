"""Fetching the newest Numba that suits the NumPy that is there, and its llvmlite.

pip's own choice of dependencies would bring a second NumPy, which breaks GDAL and SciPy inside QGIS. So it fetches one
wheel at a time, and each wheel's own metadata say whether it suits.
"""

from __future__ import annotations

import operator
import re
import zipfile
from collections.abc import Iterator
from email.parser import Parser
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.runtime.availability import OLDEST_NUMBA
from ...core.runtime.errors import DrumheadError
from ...core.runtime.progress import Progress
from .interpreter import Interpreter
from .store import surroundings

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "!=": operator.ne}
_ONLY_WHEELS = ["--no-deps", "--only-binary=:all:", "--no-input", "--disable-pip-version-check"]
# With no network, pip would otherwise try for minutes.
_IMPATIENT = ["--retries", "1", "--timeout", "20"]
_NETWORK_FAULT = re.compile(r"Retrying|ConnectionError|ProxyError|SSLError|timed out|Could not fetch URL|HTTP error")


class Wheels(NamedTuple):
    """Numba's `version`, and the `files` of it and of llvmlite."""

    version: str
    files: list[Path]


def require_pip(python: Interpreter, progress: Progress) -> None:
    """Refuse a Python that has none."""
    if not python.run(["-m", "pip", "--version"], progress).has_succeeded:
        raise DrumheadError(
            "QGIS's Python has no pip, so nothing was installed. Add the package python3-pip, or python3-numba itself, "
            "with OSGeo4W Setup on Windows or with your package manager on Linux."
        )


def suitable_wheels(python: Interpreter, scratch: Path, progress: Progress) -> Iterator[Wheels]:
    """From the newest series of Numba to the oldest, those that declare that they work with this NumPy."""
    oldest = "numba>={}.{}".format(*OLDEST_NUMBA)
    wanted = oldest
    while numba := _fetched(python, wanted, scratch, progress):
        version, needs = _described(numba)
        wanted = "{},<{}.{}".format(oldest, *_numbers(version))
        unmet = [
            sign for sign, limit in _clauses(needs["numpy"]) if not _COMPARISONS[sign](_numbers(np.__version__), limit)
        ]
        if {"<", "<="} & set(unmet):
            # No older Numba knows a newer NumPy.
            return
        llvmlite = None if unmet else _fetched(python, f"llvmlite{needs['llvmlite']}", scratch, progress)
        if llvmlite:
            yield Wheels(version, [numba, llvmlite])


def no_wheel() -> DrumheadError:
    """The error for when no Numba suits."""
    return DrumheadError(
        f"pip found no Numba for {surroundings()}, so nothing was installed. A new NumPy may have to wait some months "
        "for one. Drumhead works without it."
    )


def unpack(python: Interpreter, wheels: Wheels, target: Path, progress: Progress) -> None:
    """Have pip install these files, and nothing else, in the target."""
    command = ["-m", "pip", "install", *_ONLY_WHEELS, "--no-index", "--target", str(target), *map(str, wheels.files)]
    answer = python.run(command, progress)
    if not answer.has_succeeded:
        raise DrumheadError(f"pip could not install Numba in {target} ({answer.last_line}). Nothing was changed.")


def _fetched(python: Interpreter, requirement: str, scratch: Path, progress: Progress) -> Path | None:
    """The newest wheel for this Python that meets the requirement, or None if there is none."""
    folder = scratch / str(len(list(scratch.iterdir())))
    folder.mkdir()
    command = ["-m", "pip", "download", *_ONLY_WHEELS, *_IMPATIENT, "--dest", str(folder), requirement]
    answer = python.run(command, progress)
    progress.debug(answer.text)
    if answer.has_succeeded:
        return next(folder.glob("*.whl"))
    if _NETWORK_FAULT.search(answer.text):
        raise DrumheadError(
            "pip could not reach its index of packages, so nothing was installed. Check the network, and that pip "
            "knows of any proxy: it does not use QGIS's settings."
        )
    if "No matching distribution" not in answer.text:
        raise DrumheadError(f"pip failed ({answer.last_line}), so nothing was installed.")
    return None


def _described(wheel: Path) -> tuple[str, dict[str, str]]:
    """Its version, and for NumPy and llvmlite the versions that it needs, such as '<2.1,>=1.22'."""
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        metadata = Parser().parsestr(archive.read(name).decode("utf-8"))
    needs = {}
    for package in ("numpy", "llvmlite"):
        lines = [line for line in metadata.get_all("Requires-Dist", []) if line.startswith(package)]
        needs[package] = ",".join(re.sub(r"[ ()]|;.*", "", line[len(package) :]) for line in lines)
    return metadata["Version"], needs


def _clauses(versions: str) -> list[tuple[str, tuple[int, ...]]]:
    return [(sign, _numbers(limit)) for sign, limit in re.findall(r"([<>]=?|!=)([\d.]+)", versions)]


def _numbers(version: str) -> tuple[int, ...]:
    """Its major, minor and micro number."""
    numbers = [int(digits) for digits in re.findall(r"\d+", version)]
    return (*numbers, 0, 0)[:3]
