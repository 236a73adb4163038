"""Using this checkout, whatever its folder is called: as the package `drumhead`, and through qgis_process."""

from __future__ import annotations

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
# Public surveys that are not ours to ship. docs/reference/data.md says where to get them.
DATA = Path(os.environ.get("DRUMHEAD_DATA") or ROOT.parent / "shared" / "data")


def import_as_drumhead(root: Path = ROOT) -> None:
    if root == ROOT and "drumhead" in sys.modules:
        return
    spec = importlib.util.spec_from_file_location("drumhead", root / "__init__.py")
    assert spec is not None
    assert spec.loader is not None
    sys.modules["drumhead"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["drumhead"])


class QgisProcess:
    """qgis_process with the plugin enabled, in a scratch profile that leaves the user's own alone."""

    def __init__(self, scratch: Path, plugin: Path = ROOT) -> None:
        (scratch / "plugins").mkdir(parents=True)
        (scratch / "plugins" / "drumhead").symlink_to(plugin)
        (scratch / "runtime").mkdir(mode=0o700)
        # Debian 12's wrapper script passes an option that its own binary rejects.
        wrapper = shutil.which("qgis_process") or "qgis_process"
        self.program = shutil.which(f"{wrapper}.bin") or wrapper
        self.environment = {
            **os.environ,
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(scratch / "profile"),
            "QGIS_PLUGINPATH": str(scratch / "plugins"),
            "XDG_RUNTIME_DIR": str(scratch / "runtime"),
            # The embedded Python finds its libraries from the first python3 on PATH.
            "PATH": f"{Path(wrapper).parent}{os.pathsep}{os.environ['PATH']}",
        }
        # Users' Python keeps its compiled modules between commands.
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)
        self.call("plugins", "enable", "drumhead").check_returncode()

    def without_numba(self) -> QgisProcess:
        """Hide Numba from it, as on Windows and macOS, and return it."""
        folder = Path(self.environment["QGIS_PLUGINPATH"]).with_name("without_numba")
        folder.mkdir()
        (folder / "sitecustomize.py").write_text("import sys; sys.modules['numba'] = None")
        self.environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        return self

    def call(self, *words: str) -> subprocess.CompletedProcess[str]:
        command = [self.program, *words]
        return subprocess.run(command, env=self.environment, stdin=subprocess.DEVNULL, capture_output=True, text=True)

    def run(self, tool: str, **parameters: object) -> dict[str, Any]:
        """The tool's results, and its log under "log"."""
        lists = {name: value if isinstance(value, list) else [value] for name, value in parameters.items()}
        done = self.call("run", tool, "--json", "--", *(f"{name}={each}" for name in lists for each in lists[name]))
        if done.returncode:
            raise RuntimeError(f"qgis_process failed:\n{done.stdout}\n{done.stderr}")
        answer = json.loads(done.stdout)
        return {**answer["results"], "log": answer.get("log", {})}
