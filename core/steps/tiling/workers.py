"""The executor that runs the tiles: this machine's threads, any that a script gives, or a Dask cluster's."""

from __future__ import annotations

import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack
from typing import Any, TypeVar

from ...runtime import memory
from ...runtime.errors import DrumheadError, InputError
from ...runtime.progress import Progress
from ...runtime.threads import OwnThreads, thread_count

_Result = TypeVar("_Result")
# It takes a progress, which says when to give up.
Task = Callable[[Progress], _Result]
_SECONDS_TO_CONNECT = 4
_SECONDS_BETWEEN_ASKING = 0.25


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


def results_of(
    tasks: Iterable[Task[_Result]], runner: Any, bytes_a_task: float, progress: Progress
) -> Iterator[_Result]:
    """In order. Tasks are taken only as workers come free. `runner` is None, an `Executor` or a Dask client."""
    pending: deque[Future[_Result]] = deque()
    executor: Executor
    with ExitStack() as stack:
        if hasattr(runner, "get_executor"):
            executor = runner.get_executor(pure=False)
            count = sum(runner.nthreads().values())
            stop = _ClusterStop()
            stack.callback(stop.set, runner)
        elif runner is None:
            count = max(1, min(thread_count(), int(memory.free_memory() / bytes_a_task)))
            event = threading.Event()
            executor, stop = stack.enter_context(OwnThreads(count)), event.is_set  # type: ignore[assignment]
            stack.callback(event.set)
        else:
            executor, count, stop = runner, thread_count(), bool  # type: ignore[assignment]
        stack.callback(lambda: [each.cancel() for each in pending])

        def oldest() -> _Result:
            while not wait([pending[0]], timeout=0.1).done:
                progress.check()
            try:
                return pending.popleft().result()
            except (DrumheadError, MemoryError):
                raise
            except Exception as error:
                if runner is None:
                    raise
                raise DrumheadError(
                    f"A worker failed: {error!r}. Check that every worker has this version of the package 'drumhead', "
                    "and enough memory; a smaller TILE_SIZE needs less."
                ) from error

        for task in tasks:
            pending.append(executor.submit(_run, task, stop))
            if len(pending) > 2 * count:
                yield oldest()
        while pending:
            yield oldest()


def _run(task: Task[_Result], is_cancelled: Callable[[], bool]) -> _Result:
    return task(Progress(is_cancelled=is_cancelled).muted())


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
        import distributed

        if client.status == "running":
            distributed.Event(self._name, client).set()
