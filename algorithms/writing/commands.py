"""A qgis_process command, as it is typed on the user's own system."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

_PLAIN_IN_CMD = re.compile(r"[\w@+=:./\\-]+", re.ASCII)


def qgis_process_command(words: Sequence[str], prefix: str) -> str:
    """The line that runs qgis_process with these arguments, quoted for this system's shell.

    `prefix` is the folder that QGIS is installed in.
    """
    if sys.platform == "win32":
        return _for_cmd([_windows_program(prefix), *words])
    if sys.platform == "darwin":
        return shlex.join([_mac_program(prefix), *words])
    return shlex.join(["qgis_process", *words])


def _windows_program(prefix: str) -> str:
    package = PureWindowsPath(prefix).name.lower()
    # Conda installs into a folder of this name.
    if package == "library":
        return "qgis_process"
    # Each of OSGeo4W's packages has a batch file that sets up its paths.
    if package.startswith("qgis"):
        return f"qgis_process-{package}.bat"
    return "qgis_process-qgis.bat"


def _mac_program(prefix: str) -> str:
    """The application's programs are not on the PATH, so this is a whole path if one is found."""
    for folder in ("bin", "", "Contents/MacOS"):
        program = Path(prefix, folder, "qgis_process")
        if program.is_file():
            return str(program)
    return "qgis_process"


def _for_cmd(words: Sequence[str]) -> str:
    """Quoted for the program, and then kept from cmd.exe, which reads the line once and again in the batch file."""
    line = " ".join(map(_quoted, words))

    # cmd.exe takes every quote for the start or the end of quoting, even one that is escaped for the program.
    parts = line.split('"')
    outside_quotes = slice(0, None, 2)
    inside_quotes = slice(1, None, 2)
    parts[outside_quotes] = [re.sub(r"[&|<>^]", r"^^^\g<0>", part) for part in parts[outside_quotes]]

    if re.search(r"%[\w()]+%", line):
        # Quotes do not protect %NAME%, but no variable has a name that ends in a caret.
        parts[outside_quotes] = [part.replace("%", "^%") for part in parts[outside_quotes]]
        parts[inside_quotes] = [re.sub(r"(\\*)%", r'\1\1"^%"', part) for part in parts[inside_quotes]]
    return '"'.join(parts)


def _quoted(word: str) -> str:
    """The word as one argument of a Windows program."""
    if _PLAIN_IN_CMD.fullmatch(word):
        return word
    # Backslashes are doubled only where a quote follows them: one of the word's own, or the closing one.
    escaped = re.sub(r'(\\*)"', r'\1\1\\"', word)
    escaped = re.sub(r"(\\+)\Z", r"\1\1", escaped)
    return f'"{escaped}"'
