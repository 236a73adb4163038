"""A tool's help as a page of its own, which needs no network."""

from __future__ import annotations

from html import escape
from pathlib import Path

from qgis.core import QgsProcessingAlgorithm, QgsProcessingUtils

_STYLE = "font: 15px/1.5 system-ui, sans-serif; max-width: 46em; margin: 2em auto; padding: 0 1em"


def help_url(tool: QgsProcessingAlgorithm) -> str:
    """Write the tool's help to Processing's temporary folder, and give the page's URL. It is empty if that fails."""
    page = _page(tool)
    path = Path(QgsProcessingUtils.tempFolder(), f"drumhead-{tool.name()}.html")
    try:
        path.write_text(page, "utf-8")
    except OSError:
        return ""
    return path.as_uri()


def _page(tool: QgsProcessingAlgorithm) -> str:
    """The HTML of the tool's title, its description and the help of each parameter."""
    title = escape(tool.displayName())
    head = f'<!DOCTYPE html><meta charset="utf-8"><title>{title}</title><body style="{_STYLE}"><h1>{title}</h1>'
    paragraphs = "".join(f"<p>{text}</p>" for text in tool.shortHelpString().splitlines())
    entries = "".join(
        f"<dt><b>{escape(each.description())}</b> <code>{each.name()}</code></dt><dd>{escape(each.help())}</dd>"
        for each in tool.parameterDefinitions()
    )
    return f"{head}{paragraphs}<dl>{entries}</dl>"
