"""The road runs one way: each part imports only parts before it, and the core knows nothing of QGIS."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest
from checkout import ROOT

LAYERS = {
    "core": (
        "runtime released",
        "data",
        "model",
        "solvers",
        "validation",
        "methods",
        "steps filling",
        "kriging",
        "search",
        "water",
        "job change",
    ),
    "algorithms": ("speedup", "framework", "reading", "writing", "importing reporting synthetic", "tools", "provider"),
}


def imports_of(file):
    package = ".".join(("drumhead", *file.parent.relative_to(ROOT).parts))
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("half", LAYERS)
def test_each_part_imports_only_those_before_it(half):
    rank = {part: rank for rank, parts in enumerate(LAYERS[half]) for part in parts.split()}
    backward = {
        f"{file.relative_to(ROOT)} imports {name[2]}"
        for file in (ROOT / half).rglob("*.py")
        if (own := file.relative_to(ROOT / half).with_suffix("").parts[0]) != "__init__"
        for name in imports_of(file)
        if name[:2] == ["drumhead", half] and name[2] != own and rank[name[2]] >= rank[own]
    }
    assert not backward


def test_the_core_imports_neither_qgis_nor_gdal_nor_the_tools():
    names = {part for file in (ROOT / "core").rglob("*.py") for name in imports_of(file) for part in name[:2]}
    assert "scipy" in names
    assert not names & {"qgis", "osgeo", "algorithms"}


def test_no_files_import_each_other():
    files = {
        ".".join(("drumhead", *file.relative_to(ROOT).with_suffix("").parts)): file
        for half in LAYERS
        for file in (ROOT / half).rglob("*.py")
    }
    imported = {
        own: {".".join(name[:end]) for name in imports_of(file) for end in (-1, None)} & files.keys()
        for own, file in files.items()
    }
    assert "drumhead.core.job.result" in imported["drumhead.core.job.gridding"]
    graphlib.TopologicalSorter(imported).prepare()
