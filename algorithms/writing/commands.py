"""A qgis_process command, as it is typed on the user's own system."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

_PLAIN_IN_CMD = re.compile(r"[\w@+=:./\\-]+", re.ASCII)


def qgis_process_command(words: Sequence[str], prefix: str) -> str:
    """`prefix` is the folder that QGIS is installed in."""
    if sys.platform == "win32":
        # Each of OSGeo4W's packages has a batch file that sets up its paths.
        package = PureWindowsPath(prefix).name.lower()
        launcher = f"qgis_process-{package}.bat" if package.startswith("qgis") else "qgis_process-qgis.bat"
        return _for_cmd(["qgis_process" if package == "library" else launcher, *words])
    if sys.platform == "darwin":
        # The application's programs are not on the PATH.
        places = (Path(prefix, folder, "qgis_process") for folder in ("bin", "", "Contents/MacOS"))
        return shlex.join([next((str(place) for place in places if place.is_file()), "qgis_process"), *words])
    return shlex.join(["qgis_process", *words])


def _for_cmd(words: Sequence[str]) -> str:
    """Quoted for the program, and then kept from cmd.exe, which reads the line once and again in the batch file."""
    line = " ".join(map(_quoted, words))
    # cmd.exe takes every quote for the start or the end of quoting, even one that is escaped for the program.
    parts = line.split('"')
    parts[::2] = [re.sub(r"[&|<>^]", r"^^^\g<0>", part) for part in parts[::2]]
    if re.search(r"%[\w()]+%", line):
        # Quotes do not protect %NAME%, but no variable has a name that ends in a caret.
        parts[::2] = [part.replace("%", "^%") for part in parts[::2]]
        parts[1::2] = [re.sub(r"(\\*)%", r'\1\1"^%"', part) for part in parts[1::2]]
    return '"'.join(parts)


def _quoted(word: str) -> str:
    if _PLAIN_IN_CMD.fullmatch(word):
        return word
    # Backslashes are doubled only where a quote follows them.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + ('\\"' if found[2] else ""), word) + '"'
