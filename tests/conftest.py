import numpy as np
import pytest
from checkout import QgisProcess, import_as_drumhead

import_as_drumhead()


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


@pytest.fixture
def run(provider, tmp_path):
    from layers import Runner

    return Runner(provider, tmp_path)


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    return QgisProcess(tmp_path_factory.mktemp("qgis_process"))
