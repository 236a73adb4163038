"""How to add a Python package to the QGIS that is running. It imports nothing that might be the one missing."""

from __future__ import annotations

import re
import sys
from pathlib import Path

_OS_RELEASE = Path("/etc/os-release")


def how_to_install(package: str) -> str:
    """A sentence on how to add a package on this user's system. `package` is its name on PyPI, in lower case."""
    if Path(sys.prefix, "conda-meta").is_dir():
        step = f"run 'conda install -c conda-forge {package}' in QGIS's environment"
    elif sys.platform == "win32":
        step = f"run OSGeo4W Setup from the Start menu, choose Advanced Install and tick python3-{package}"
    elif sys.platform == "darwin":
        step = "install the latest QGIS from qgis.org, whose macOS package includes it"
    elif _is_like_debian():
        step = f"run 'sudo apt install python3-{package}'"
    else:
        step = f"install your distribution's package of {package} for Python 3"
    return f"To add it, {step}, and restart QGIS."


def _is_like_debian() -> bool:
    try:
        release = _OS_RELEASE.read_text("utf-8")
    except OSError:
        return False
    return bool(re.search(r"^ID(_LIKE)?=.*(debian|ubuntu)", release, re.MULTILINE))
