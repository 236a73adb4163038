"""drumhead:examples"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingContext, QgsProcessingParameterFolderDestination

from ..framework.arguments import Arguments
from ..framework.parameters import Parameter, helped
from ..framework.tool import EXAMPLES, Results, Sources, Tool

if TYPE_CHECKING:
    from ...core import Progress


class Examples(Tool):
    """The tool that writes the synthetic surveys to a folder."""

    ID = "examples"
    TITLE = "Make example surveys"
    GROUP = EXAMPLES
    TAGS = "example,sample data,demo,tutorial,synthetic,try"
    NUMBERS = {}  # noqa: RUF012
    HELP = (
        "Writes small synthetic surveys to try the tools on, and opens the ship tracks.",
        "There are ship soundings, contours with streams, a lake, weather stations with a DEM, soil samples with a "
        "geological map, wells in a plume, flight lines, drill holes, a DEM with voids, and a quarry before and after. "
        "The manual's commands run on them. None of them is real.",
    )

    def parameters(self) -> list[Parameter]:
        folder = QgsProcessingParameterFolderDestination("OUTPUT", "Folder")
        return [helped(folder, "Files that are there already are kept as they are.")]

    def execute(self, arguments: Arguments, sources: Sources, progress: Progress) -> Results:
        from ..synthetic.surveys import WRITERS
        from ..writing.staging import Staging, write_failure

        folder = Path(arguments.get("FileOutput", "OUTPUT"))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(str(folder), str(error.strerror)) from None

        missing = [name for name in WRITERS if not (folder / name).exists()]
        with Staging([]) as staging:
            for done, name in enumerate(missing):
                progress.advance(done / len(missing))
                staged = staging.path_for(str(folder / name), name)
                write = WRITERS[name]
                write(Path(staged))
        written = ", ".join(missing) or "none, as all are there"
        progress.info(f"These synthetic surveys were written to {folder}: {written}.")

        context = arguments.context
        if context.project() is not None:
            shown = QgsProcessingContext.LayerDetails("Synthetic ship tracks", context.project(), "OUTPUT")
            context.addLayerToLoadOnCompletion(str(folder / "tracks.gpkg"), shown)
        return {"OUTPUT": str(folder)}
