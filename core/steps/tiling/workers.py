"""The executor that runs the tiles: this machine's threads, any that a script gives, or a Dask cluster's."""

from __future__ import annotations

import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple, TypeVar

from ...runtime import memory
from ...runtime.errors import DrumheadError, InputError
from ...runtime.progress import Progress
from ...runtime.threads import OwnThreads, thread_count

_Result = TypeVar("_Result")
# One tile's work. It takes a progress, which says when to give up.
Work = Callable[[Progress], _Result]
# A scheduler that is there answers at once, so a wrong address is reported soon.
_SECONDS_TO_CONNECT = 4
# How often a worker asks the scheduler, and this process asks the user, whether to stop.
_SECONDS_BETWEEN_ASKING = 0.25
_SECONDS_BETWEEN_CHECKS = 0.1
# Enough are sent ahead to keep every worker busy, and no more, as each holds its tile's data.
_PENDING_A_WORKER = 2
# How often a cluster's workers are counted while a result is awaited.
_SECONDS_BETWEEN_COUNTS = 1.0
# Dask restarts a worker that has died in a few seconds. A cluster that has none for this long has lost them for good.
_SECONDS_WITHOUT_WORKERS = 30.0


def connect(address: str) -> Any:
    """A client of the Dask scheduler at this address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "SCHEDULER needs the Python package 'distributed'. Install that, or leave SCHEDULER empty."
        ) from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or leave it empty."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
    except Exception:  # The class of Dask's time-out differs between its versions.
        client.close()
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with 'dask worker {address}'."
        ) from None
    return client


def results_of(work: Iterable[Work[_Result]], runner: Any, bytes_each: float, progress: Progress) -> Iterator[_Result]:
    """The result of each piece of `work`, in order. Pieces are taken only as workers come free.

    `runner` is None for this machine's threads, of which as many run as memory allows, an `Executor` or a Dask client.
    """
    pending: deque[Future[_Result]] = deque()
    with ExitStack() as stack:
        workers = _workers(runner, bytes_each, stack)
        stack.callback(_cancel, pending)
        check = _ClusterWatch(runner, progress).check if _is_cluster(runner) else progress.check
        for piece in work:
            pending.append(workers.executor.submit(_run, piece, workers.is_cancelled))
            if len(pending) > _PENDING_A_WORKER * workers.number:
                yield _oldest_result(pending, runner is None, check)
        while pending:
            yield _oldest_result(pending, runner is None, check)


class _Workers(NamedTuple):
    """An `executor`, the `number` of pieces that it runs at once, and how one of those learns that it is not wanted."""

    executor: Executor
    number: int
    is_cancelled: Callable[[], bool]


def _workers(runner: Any, bytes_each: float, stack: ExitStack) -> _Workers:
    """When `stack` closes, any work that is still running is told to stop, as far as the runner allows."""
    if runner is None:
        number = max(1, min(thread_count(), int(memory.free_memory() / bytes_each)))
        threads = stack.enter_context(OwnThreads(number))
        stop = threading.Event()
        stack.callback(stop.set)
        return _Workers(threads, number, stop.is_set)
    if _is_cluster(runner):
        cluster_stop = _ClusterStop()
        stack.callback(cluster_stop.set, runner)
        return _Workers(runner.get_executor(pure=False), max(_threads_of(runner), 1), cluster_stop)
    return _Workers(runner, thread_count(), _never)


def _is_cluster(runner: Any) -> bool:
    return hasattr(runner, "get_executor")


def _threads_of(client: Any) -> int:
    """How many pieces a cluster can run at once. That is 0 if its scheduler does not answer."""
    if client.status != "running":
        return 0
    try:
        return int(sum(client.nthreads().values()))
    except OSError:
        return 0


def _never() -> bool:
    return False


def _cancel(pending: Iterable[Future[_Result]]) -> None:
    for future in pending:
        future.cancel()


def _oldest_result(pending: deque[Future[_Result]], is_local: bool, check: Callable[[], None]) -> _Result:
    """Wait for the first of the `pending`, and take it off. `check` is called meanwhile, and raises to give up."""
    while not wait([pending[0]], timeout=_SECONDS_BETWEEN_CHECKS).done:
        check()
    try:
        return pending.popleft().result()
    except (DrumheadError, MemoryError):
        raise
    except Exception as error:
        if is_local:
            raise
        raise DrumheadError(
            f"A worker failed: {error!r}. Check that every worker has this version of the package 'drumhead', "
            "and enough memory; a smaller TILE_SIZE needs less."
        ) from error


def _run(piece: Work[_Result], is_cancelled: Callable[[], bool]) -> _Result:
    return piece(Progress(is_cancelled=is_cancelled).muted())


class _ClusterWatch:
    """Dask keeps a task waiting for ever if no worker is left to run it, so the workers are counted now and then."""

    def __init__(self, client: Any, progress: Progress) -> None:
        self._client = client
        self._progress = progress
        self._address = client.scheduler.address
        self._counted = time.monotonic()
        self._empty_since: float | None = None

    def check(self) -> None:
        """Hear Cancel. Warn once the cluster has no workers, and raise `DrumheadError` if none comes in time."""
        self._progress.check()
        if time.monotonic() - self._counted < _SECONDS_BETWEEN_COUNTS:
            return
        has_workers = _threads_of(self._client) > 0
        self._counted = time.monotonic()

        advice = f"Start some with 'dask worker {self._address}'"
        if has_workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = self._counted
            self._progress.warn(
                f"The scheduler at {self._address} has no workers left. "
                f"{advice} within {_SECONDS_WITHOUT_WORKERS:g} seconds, and the job will go on."
            )
        elif self._counted - self._empty_since > _SECONDS_WITHOUT_WORKERS:
            raise DrumheadError(
                f"The scheduler at {self._address} has had no workers for {_SECONDS_WITHOUT_WORKERS:g} seconds. "
                f"{advice}, or leave SCHEDULER empty. If they ran out of memory, a smaller TILE_SIZE needs less."
            )


class _ClusterStop:
    """Dask cannot interrupt a task, so each asks the scheduler now and then whether it is still wanted."""

    def __init__(self) -> None:
        self._name = f"drumhead-{uuid.uuid4().hex}"
        self._asked = 0.0
        self._client: Any = None

    def __call__(self) -> bool:
        import distributed

        if time.monotonic() - self._asked < _SECONDS_BETWEEN_ASKING:
            return False
        # The first call is on the task's own thread, the only one on which Dask can find its client.
        self._client = self._client or distributed.get_client()
        self._asked = time.monotonic()
        return bool(distributed.Event(self._name, self._client).is_set())

    def set(self, client: Any) -> None:
        """Tell the tasks that they are no longer wanted."""
        import distributed

        if client.status == "running":
            # If the scheduler has gone, so have the tasks.
            with suppress(OSError):
                distributed.Event(self._name, client).set()
