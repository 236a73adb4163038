"""The plugin's version and icon."""

from configparser import ConfigParser
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]
RESOURCES = _ROOT / "resources"
ICON = str(RESOURCES / "icon.svg")


def version() -> str:
    """The plugin's version, as metadata.txt gives it."""
    metadata = ConfigParser(interpolation=None)
    metadata.read(_ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]
