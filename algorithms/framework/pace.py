"""Telling the user how long a long job will take."""

from __future__ import annotations

import time
from collections.abc import Callable

# In seconds: how long a job runs before its pace is judged, and the shortest job that is worth a word.
_WATCHED = 8
_WORTH_SAYING = 60
# With less than this share done, the pace means nothing.
_LEAST_DONE = 0.02
# An estimate is given again once the job has outrun it by this factor.
_OUTRUN = 1.2


class Pace:
    """Keeps a job's bar from going back, and has `say` tell how long is left, early and again if that proves wrong."""

    def __init__(self, say: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._say = say
        self._clock = clock
        self._started = clock()
        self._next_word: float = _WATCHED
        self._done = 0.0

    def reached(self, share: float) -> float:
        """The share of the job to show as done, now that a part of it reports this one."""
        self._done = max(self._done, share)
        spent = self._clock() - self._started
        if spent >= self._next_word and _LEAST_DONE <= self._done < 1:
            whole = spent / self._done
            if whole >= _WORTH_SAYING and whole - spent >= _WORTH_SAYING / 2:
                self._next_word = _OUTRUN * whole
                self._say(f"At this pace the job needs about {_in_words(whole - spent)} more.")
        return self._done


def _in_words(seconds: float) -> str:
    minutes = max(round(seconds / 60), 1)
    if minutes >= 90:
        return f"{round(minutes / 60)} hours"
    return "a minute" if minutes == 1 else f"{minutes} minutes"
