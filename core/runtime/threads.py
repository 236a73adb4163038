"""The one thread pool. Compiled loops and NumPy release the GIL, so threads really run side by side."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

from .availability import count_uncompiled
from .errors import InputError
from .progress import Progress

# Below this many elementary operations, waking a thread costs more than it saves.
_WORTH_A_THREAD = 30_000
# The least and the most work in a range. The most is a fraction of a second, so that Cancel is heard.
_WORTH_A_RANGE = 60_000
_WORK_A_STEP = 5e7
_WORK_A_NUMPY_STEP = 1e7
# As much as Python gives its threads on macOS. Qt's have 512 KB there, and OpenBLAS needs several times that.
_STACK_BYTES = 16 << 20
# Seconds between checks for Cancel, while a long call runs on another thread.
_CHECK_INTERVAL = 0.1
# The names of our own threads start with this, which shows that they have a large stack.
_NAME = "drumhead-"

_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])

_starting = threading.Lock()
# Within work that is already shared among the threads, further work stays on its own.
_is_shared = ContextVar("is_shared", default=False)


def thread_count() -> int:
    """`DRUMHEAD_THREADS` if set, otherwise the cores this process may use."""
    chosen = os.environ.get("DRUMHEAD_THREADS", "").strip()
    if not chosen:
        return _usable_cores()
    if not chosen.isdecimal() or int(chosen) < 1:
        raise InputError(f"DRUMHEAD_THREADS is '{chosen}'. Set it to a whole number from 1 up, or unset it.")
    return int(chosen)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"{_NAME}{process}")


@contextmanager
def _large_stacks() -> Iterator[None]:
    """Give large stacks to threads that start in the block. The size is the whole process's, so it is put back."""
    with _starting:
        before = threading.stack_size(_STACK_BYTES)
        try:
            yield
        finally:
            threading.stack_size(before)


def _in_the_pool(call: Callable[[], _Result]) -> Future[_Result]:
    with _large_stacks():
        return _pool(os.getpid()).submit(call)


class OwnThreads(ThreadPoolExecutor):
    """An executor with `count` threads, for tasks that each keep a core busy.

    With more than one thread, a task's own loops stay on its thread.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count, thread_name_prefix=f"{_NAME}task", initializer=_is_shared.set, initargs=(count > 1,))

    def submit(self, *arguments: Any, **options: Any) -> Future[Any]:
        with _large_stacks():
            return super().submit(*arguments, **options)


def _on_a_new_thread(call: Callable[[], _Result]) -> Future[_Result]:
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    with _large_stacks():
        threading.Thread(target=run, name=f"{_NAME}call", daemon=True).start()
    return outcome


def with_large_stack(function: _Function) -> _Function:
    """Decorate a way into code that uses LAPACK, which would overflow a small stack.

    Called on someone else's worker thread, the function runs on one of our own while the caller waits.
    """

    @wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        thread = threading.current_thread()
        if thread is threading.main_thread() or thread.name.startswith(_NAME):
            return function(*arguments, **options)
        return _on_a_new_thread(partial(function, *arguments, **options)).result()

    return cast(_Function, guarded)


def meanwhile(call: Callable[[], _Result]) -> Callable[[], _Result]:
    """Start a call on another thread, if one may be used. Returns the function that gives its result."""
    if thread_count() == 1 or _is_shared.get():
        return call
    future = _in_the_pool(call)

    def result() -> _Result:
        # A call that no thread has yet taken up is made here, rather than waited for.
        if future.cancel():
            return call()
        return future.result()

    return result


def interruptibly(call: Callable[[], _Result], progress: Progress) -> _Result:
    """The result of one long call into a library that releases the GIL, with checks for Cancel while it runs.

    If the job is cancelled, the call is left to finish unobserved.
    """
    progress.check()
    outcome = _on_a_new_thread(partial(copy_context().run, call))
    while not wait([outcome], timeout=_CHECK_INTERVAL).done:
        progress.check()
    return outcome.result()


def in_ranges(
    loop: Callable[..., Any], count: int, *arguments: Any, work: float, progress: Progress | None = None
) -> None:
    """Call `loop(start, stop, *arguments)` on ranges that cover `count` items, each on whichever thread is free.

    `work` is the rough number of elementary operations in all. Between ranges `progress` is shown, and may cancel.
    """
    most_work = _WORK_A_STEP
    gains_from_threads = True
    # A plain function counts as compiled. Only a `Loop` can say that it is not.
    if not getattr(loop, "is_compiled", True):
        most_work = _WORK_A_NUMPY_STEP
        gains_from_threads = getattr(loop, "numpy_gains_from_threads", False)
        count_uncompiled(work)

    threads = min(thread_count(), count, int(work // _WORTH_A_THREAD))
    if threads < 1 or _is_shared.get() or not gains_from_threads:
        threads = 1

    items_per_operation = count / max(work, 1)
    fewest_items = min(_WORTH_A_RANGE * items_per_operation, count / threads)
    ranges = _ranges(count, threads, fewest_items, most_work * items_per_operation)
    pending = iter(ranges)

    def take_ranges(shown: Progress | None) -> None:
        token = _is_shared.set(threads > 1 or _is_shared.get())
        try:
            for start, stop in pending:
                if shown is not None:
                    shown.advance(start / count)
                loop(start, stop, *arguments)
        finally:
            _is_shared.reset(token)

    others = [_in_the_pool(partial(take_ranges, None)) for _ in range(threads - 1)]
    try:
        take_ranges(progress)
    finally:
        # After a failure or a cancel, using up the ranges keeps the other threads from starting more.
        list(pending)
        failures = [other.exception() for other in others if not other.cancel()]
    for failure in failures:
        if failure:
            raise failure


def _ranges(count: int, threads: int, least: float, most: float) -> list[tuple[int, int]]:
    """The starts and stops of ranges that cover `count` items, each with about `least` to `most` of them.

    They shrink towards the end, so that the threads finish together without many being needed.
    """
    ranges = []
    start = 0
    while start < count:
        left = count - start
        # Among several threads, a range is half of one thread's share of what is left.
        wanted = left if threads == 1 else max(least, left / (2 * threads))
        size = max(1, round(min(wanted, most)))
        stop = start + min(left, size)
        ranges.append((start, stop))
        start = stop
    return ranges


def in_parallel(calls: Sequence[Callable[[], _Result]], progress: Progress | None = None) -> list[_Result]:
    """The results of some calls that spend their time in libraries which release the GIL."""
    results: dict[int, _Result] = {}

    def make(start: int, stop: int) -> None:
        for index in range(start, stop):
            results[index] = calls[index]()

    # Each call counts as a whole step of work, so that it gets a range to itself.
    in_ranges(make, len(calls), work=len(calls) * _WORK_A_STEP, progress=progress)
    return [results[index] for index in range(len(calls))]
