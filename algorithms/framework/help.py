"""A tool's help as a page of its own, which needs no network."""

from __future__ import annotations

from html import escape
from pathlib import Path

from qgis.core import QgsProcessingAlgorithm, QgsProcessingUtils


def help_url(tool: QgsProcessingAlgorithm) -> str:
    """Of a page in Processing's temporary folder. Empty if that cannot be written."""
    paragraphs = "".join(f"<p>{text}</p>" for text in tool.shortHelpString().splitlines())
    entries = "".join(
        f"<dt><b>{escape(each.description())}</b> <code>{each.name()}</code></dt><dd>{escape(each.help())}</dd>"
        for each in tool.parameterDefinitions()
    )
    style = "font: 15px/1.5 system-ui, sans-serif; max-width: 46em; margin: 2em auto; padding: 0 1em"
    title = escape(tool.displayName())
    path = Path(QgsProcessingUtils.tempFolder(), f"drumhead-{tool.name()}.html")
    head = f'<!DOCTYPE html><meta charset="utf-8"><title>{title}</title><body style="{style}"><h1>{title}</h1>'
    try:
        path.write_text(f"{head}{paragraphs}<dl>{entries}</dl>", "utf-8")
    except OSError:
        return ""
    return path.as_uri()
