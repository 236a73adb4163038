"""The one thread pool. Compiled loops release the GIL, so threads really run side by side."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any, TypeVar

from ..errors import InputError
from .progress import Progress

# Below this many elementary operations, waking a thread costs more than it saves.
_WORTH_A_THREAD = 30_000
_WORK_A_STEP = 1e8
_Result = TypeVar("_Result")


def thread_count() -> int:
    """`DRUMHEAD_THREADS` if set, otherwise the cores this process may use."""
    chosen = os.environ.get("DRUMHEAD_THREADS", "").strip()
    if not chosen:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not chosen.isdecimal() or int(chosen) < 1:
        raise InputError(f"DRUMHEAD_THREADS is '{chosen}'. Set it to a whole number from 1 up, or unset it.")
    return int(chosen)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"drumhead-{process}")


def in_steps(loop: Callable[..., Any], count: int, *arguments: Any, work: float, progress: Progress) -> None:
    """`in_ranges` for a long job: a fraction of a second at a time, with progress and cancelling between."""
    steps = max(1, min(count // thread_count(), int(work // _WORK_A_STEP)))
    for step in range(steps):
        progress.advance(step / steps)
        first, last = count * step // steps, count * (step + 1) // steps
        in_ranges(partial(_shifted, loop, first), last - first, *arguments, work=work / steps)


def interruptibly(call: Callable[[], _Result], progress: Progress) -> _Result:
    """For one long call into a library that releases the GIL. If cancelled, it is left to finish unobserved."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="drumhead-call", daemon=True).start()
    while not wait([outcome], timeout=0.1).done:
        progress.check()
    return outcome.result()


def _shifted(loop: Callable[..., Any], first: int, start: int, stop: int, *arguments: Any) -> None:
    loop(first + start, first + stop, *arguments)


def in_ranges(loop: Callable[..., Any], count: int, *arguments: Any, work: float) -> list[Any]:
    """Call `loop(start, stop, *arguments)` on ranges that cover `count` items; return the results.

    `work` is the rough number of elementary operations in all.
    """
    parts = max(1, min(thread_count(), count, int(work // _WORTH_A_THREAD)))
    ends = [count * part // parts for part in range(parts + 1)]
    others = [_pool(os.getpid()).submit(loop, *ends[part : part + 2], *arguments) for part in range(1, parts)]
    try:
        first = loop(0, ends[1], *arguments)
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]
