"""drumhead:speedup"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from ..framework.arguments import Arguments
from ..framework.parameters import Parameter, choice
from ..framework.tool import SETTING_UP, Results, Sources, Tool, numba_store

if TYPE_CHECKING:
    from ...core import Progress
    from ..speedup.store import Store


class SpeedUp(Tool):
    ID = "speedup"
    TITLE = "Speed up Drumhead"
    GROUP = SETTING_UP
    TAGS = "numba,install,faster,speed,slow,performance,pip,setup"
    NUMBERS = {}  # noqa: RUF012
    TEXTS = {"NUMBA_VERSION": "The version of Numba that works, or nothing"}  # noqa: RUF012
    HELP = (
        "Adds Numba, with which large jobs are faster, some by several times. The maps are the same.",
        "'install' downloads about 60 MB with pip. It puts Numba and llvmlite, and nothing else, in a folder of your "
        "QGIS profile, and keeps them only if they pass a trial. It needs no administrator, and changes nothing of "
        "QGIS's own. Run it again if an upgrade of QGIS outdates them.",
    )

    def parameters(self) -> list[Parameter]:
        help_text = "'check' only says what there is. Nothing is downloaded unless you choose 'install'."
        return [choice("ACTION", "Action", help_text, ("check", "install", "remove"))]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        action = {"check": _check, "install": _install, "remove": _remove}[arguments.choice("ACTION")]
        version = action(numba_store(), progress)
        progress.show_fraction(1)
        return {"NUMBA_VERSION": version}


def _check(store: Store, progress: Progress) -> str:
    from ...core.runtime.availability import numba_fault

    if numba_fault():
        progress.warn(f"{store.outdated() or f'Numba {numba_fault()}.'} Choose the action 'install' to add one.")
        return ""
    numba = sys.modules["numba"]
    progress.info(f"Numba {numba.__version__} is in use, from {numba.__path__[0]}.")
    return str(numba.__version__)


def _install(store: Store, progress: Progress) -> str:
    from ...core.runtime.availability import look_again, numba_fault
    from ..speedup.install import install

    # One that has just been removed is still loaded.
    if not numba_fault() and (store.record() or not _is_loaded_from(store)):
        progress.info("Nothing needs installing.")
        return _check(store, progress)

    record = install(store, progress)
    store.activate()
    is_clean = not any(name.partition(".")[0] in ("numba", "llvmlite") for name in list(sys.modules))
    if is_clean:
        look_again()
    when = "Drumhead uses it from now on." if is_clean else "Restart QGIS to use it."
    progress.info(f"Numba {record.version} is installed in {store.root}. {when}")
    return record.version


def _remove(store: Store, progress: Progress) -> str:
    from ...core.runtime.availability import give_up_numba, numba_fault

    had_one = store.record() is not None
    if _is_loaded_from(store):
        give_up_numba(RuntimeError("it was removed"))
    if not store.remove():
        progress.warn(f"Some files in {store.root} are in use. Restart QGIS, and remove them by running this again.")
    progress.info("The Numba that was added is removed." if had_one else "No Numba had been added, so none is removed.")
    return "" if numba_fault() else str(sys.modules["numba"].__version__)


def _is_loaded_from(store: Store) -> bool:
    return str(getattr(sys.modules.get("numba"), "__file__", "")).startswith(str(store.root))
