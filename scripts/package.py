"""Builds the zip for QGIS's "Install from ZIP". Usage: package.py FOLDER"""

import sys
import zipfile
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = (
    "metadata.txt",
    "__init__.py",
    "plugin.py",
    "LICENSE",
    "README.md",
    "algorithms/**/*.py",
    "core/**/*.py",
    "core/**/*.npz",
    "resources/**/*.*",
    "docs/**/*.md",
)


def build(folder: Path) -> Path:
    metadata = ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"drumhead-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for pattern in CONTENTS:
            for file in sorted(ROOT.glob(pattern)):
                archive.write(file, Path("drumhead", file.relative_to(ROOT)))
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1])))
