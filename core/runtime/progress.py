"""How a long job talks to whoever started it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from .errors import CancelledError, DrumheadWarning


def _ignore(_: object) -> None:
    return None


def _never() -> bool:
    return False


def _no_name(_: int) -> str:
    return ""


def _python_warning(text: str) -> None:
    warnings.warn(text, DrumheadWarning, stacklevel=3)


@dataclass(frozen=True)
class Progress:
    """Callbacks for one job. By default only warnings are shown, as Python warnings.

    `show_fraction` gets the share that is done, from 0 to 1. `unit` names the unit of distance, for messages.
    `name_of_feature` takes a number from `Samples.feature`, and gives what the user calls that feature, if anything.
    """

    show_fraction: Callable[[float], None] = _ignore
    info: Callable[[str], None] = _ignore
    warn: Callable[[str], None] = _python_warning
    is_cancelled: Callable[[], bool] = _never
    debug: Callable[[str], None] = _ignore
    unit: str = ""
    name_of_feature: Callable[[int], str] = _no_name

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Callbacks mean nothing in another process, so whatever holds a progress arrives there with a quiet one."""
        return Progress, ()

    def check(self) -> None:
        """Raise `CancelledError` if the caller has asked to stop."""
        if self.is_cancelled():
            raise CancelledError("Cancelled. Nothing was written.")

    def advance(self, fraction: float) -> None:
        """Report the share of the job that is done, and stop here if cancelled."""
        self.show_fraction(min(max(fraction, 0.0), 1.0))
        self.check()

    def part(self, start: float, stop: float) -> Progress:
        """The progress of a step that fills `start` to `stop` of this job."""

        def show_fraction(done: float) -> None:
            self.show_fraction(start + done * (stop - start))

        return replace(self, show_fraction=show_fraction)

    def in_shares(self, count: int) -> list[Progress]:
        """The progress of so many equal parts of this job, which may run side by side."""
        done = [0.0] * count

        def show_fraction(number: int, fraction: float) -> None:
            done[number] = fraction
            self.show_fraction(sum(done) / count)

        return [replace(self, show_fraction=partial(show_fraction, number)) for number in range(count)]

    def rising(self) -> Progress:
        """The same, with a bar that stands still where parts of the job would take it back."""
        most = 0.0

        def show_fraction(done: float) -> None:
            nonlocal most
            most = max(most, done)
            self.show_fraction(most)

        return replace(self, show_fraction=show_fraction)

    def without_bar(self) -> Progress:
        """The same messages and cancelling, for work whose share of the job is not known."""
        return replace(self, show_fraction=_ignore)

    def muted(self) -> Progress:
        """The same bar and cancelling, for an inner fit whose messages would only confuse."""
        return replace(self, info=_ignore, warn=_ignore, debug=_ignore)


QUIET = Progress()
