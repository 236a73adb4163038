import gc
import importlib.util
import sys
from unittest.mock import MagicMock

import numpy as np
import pytest
from checkout import QgisProcess, import_as_drumhead

import_as_drumhead()
HAS_QGIS = importlib.util.find_spec("qgis") is not None
if not HAS_QGIS:
    # Files that test the core and its tool together must still be imported. Tests that use QGIS are left out below.
    sys.modules |= {name: MagicMock() for name in ("osgeo", "qgis", "qgis.core", "qgis.PyQt", "qgis.PyQt.QtCore")}
    collect_ignore = ["algorithms/importing", "test_plugin.py"]


def pytest_addoption(parser):
    parser.addoption("--without-numba", action="store_true", help="run as if Numba were not installed")


def pytest_configure(config):
    if config.getoption("--without-numba"):
        sys.modules["numba"] = None


def pytest_collection_modifyitems(config, items):
    needs_qgis = {"provider", "qgis_app", "qgis_process"}
    left_out = [] if HAS_QGIS else [item for item in items if needs_qgis & set(item.fixturenames)]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture
def with_numba():
    from drumhead.core.runtime import availability

    if fault := availability._import_fault():
        pytest.skip(f"Numba {fault}")


@pytest.fixture
def random():
    return np.random.default_rng(1990)


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    import drumhead

    plugin = drumhead.classFactory(None)
    plugin.initGui()
    yield qgis_app.processingRegistry().providerById("drumhead")
    plugin.unload()
    # QGIS exits next, and deletes every GDAL dataset that is still open. One that a reference cycle has kept, such as
    # that of a caught exception and its frames, would be deleted a second time when Python collects it.
    gc.collect()


@pytest.fixture
def run(provider, tmp_path):
    from layers import Runner

    return Runner(provider, tmp_path)


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    return QgisProcess(tmp_path_factory.mktemp("qgis_process"))


@pytest.fixture(scope="session")
def qgis_process_without_numba(provider, tmp_path_factory):
    return QgisProcess(tmp_path_factory.mktemp("without_numba")).without_numba()


@pytest.fixture(scope="session")
def examples(provider, tmp_path_factory):
    """The folder of the synthetic example surveys."""
    from layers import Runner

    folder = tmp_path_factory.mktemp("examples")
    Runner(provider, folder)("examples", None, OUTPUT=str(folder))
    return folder


@pytest.fixture
def few_draws(monkeypatch):
    """Kriging weighs a fifth of its usual models, for tests of what is done with them."""
    monkeypatch.setattr("drumhead.core.kriging.sampling._ROUNDS", 3)
    monkeypatch.setattr("drumhead.core.kriging.sampling._DRAWS_A_ROUND", 30)
