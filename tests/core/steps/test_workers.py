"""A cluster that loses its workers. It is a real one, within this process."""

import pytest

from drumhead.core import DrumheadError, Progress
from drumhead.core.steps.tiling import workers

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def deserted(monkeypatch):
    """A client whose cluster has no worker."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_COUNTS", 0.05)
    local = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **local) as cluster:  # noqa: SIM117
        with distributed.Client(cluster, set_as_default=False) as client:
            yield client


def test_a_job_with_no_workers_left_warns_once_and_then_fails(deserted, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_WITHOUT_WORKERS", 0.5)
    warnings = []
    with pytest.raises(DrumheadError, match=r"has had no workers.*leave SCHEDULER empty"):
        list(workers.results_of([lambda _: 1], deserted, 1, Progress(warn=warnings.append)))
    assert len(warnings) == 1
    assert "no workers left" in warnings[0]


def test_a_job_goes_on_if_a_worker_joins_in_time(deserted):
    progress = Progress(warn=lambda _: deserted.cluster.scale(1))
    assert list(workers.results_of([lambda _: 1, lambda _: 2], deserted, 1, progress)) == [1, 2]
