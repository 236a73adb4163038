"""Several surfaces on one grid, each made as if it were alone: one for each day, month or element."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data.frame import Frame
from ..data.survey import Survey
from ..model.method import Method
from ..runtime.errors import ConvergenceError, InputError, UnstableError
from ..runtime.progress import Progress
from .result import Result
from .road import Job

# Fewer do not even fix a plane.
_FEWEST_POSITIONS = 3
# A year of days could otherwise fill the log.
_MOST_WARNINGS = 8
_MOST_NAMES = 6
# These spoil one group's band, and not the whole series.
_FAILURES = (InputError, UnstableError, ConvergenceError)


@dataclass(frozen=True)
class Series:
    """`job` has the method and the grid for all the `groups`. `example` is the result for `example_name`.

    A group that is named in `methods` has that method in place of the job's.
    """

    job: Job
    groups: dict[str, Survey]
    example: Result
    example_name: str
    methods: dict[str, Method]

    @classmethod
    def plan(
        cls, job: Job, groups: dict[str, Survey], progress: Progress, methods: dict[str, Method] | None = None
    ) -> Series:
        """The example settles the grid. A survey that is not a series is one group, with no name."""
        methods = methods or {}
        if list(groups) == [""]:
            result = job.run(groups[""], progress)
            return cls(replace(job, frame=Frame(result.grid)), groups, result, "", methods)
        usable = [name for name, survey in groups.items() if _has_enough(survey)]
        if not usable:
            raise InputError(
                f"None of the {len(groups):,} groups has values at {_FEWEST_POSITIONS} positions. "
                "Choose a GROUP_FIELD that many points share, such as a date."
            )
        name = _typical({name: groups[name] for name in usable})
        example = replace(job, method=methods.get(name, job.method)).run(groups[name], progress.muted())
        return cls(replace(job, frame=Frame(example.grid)), groups, example, name, methods)

    def results(self, progress: Progress) -> Iterator[tuple[str, Result | None]]:
        """One group at a time, so that they need not all be held. One that fails gives None and a warning."""
        # Each message, and the groups that it was said of.
        warnings: dict[str, list[str]] = defaultdict(list)
        failures: dict[str, list[str]] = defaultdict(list)
        chosen: dict[str, list[str]] = defaultdict(list)
        for name, survey in self.groups.items():
            if not name:
                yield name, self.example
                continue
            said: list[str] = []
            result = None
            try:
                _require_enough(survey)
                job = replace(self.job, method=self.methods.get(name, self.job.method))
                result = job.run(survey, replace(progress.without_bar().muted(), warn=said.append))
            except _FAILURES as error:
                failures[str(error)].append(name)
            for text in said:
                warnings[text].append(name)
            if result is not None and result.choice is not None:
                from ..search.words import in_words

                chosen[in_words(result.method)].append(name)
            yield name, result
        for words, names in chosen.items():
            progress.info(f"Chosen for {_listed(names)}: {words}.")
        _summarise("The band is empty for", failures, progress)
        _summarise("For", warnings, progress)


def _has_enough(survey: Survey) -> bool:
    measured = survey.measured
    return len(np.unique(measured.x + 1j * measured.y)) >= _FEWEST_POSITIONS


def _require_enough(survey: Survey) -> None:
    if not _has_enough(survey):
        raise InputError(f"There are values at fewer than {_FEWEST_POSITIONS} positions.")


def _typical(groups: dict[str, Survey]) -> str:
    """The middle one of the groups that are at least half full and are not constant."""
    sizes = {name: len(survey.measured) for name, survey in groups.items()}
    full = [name for name in groups if 2 * sizes[name] >= max(sizes.values())]
    varied = [name for name in full if np.ptp(groups[name].measured.value) > 0] or full
    return varied[len(varied) // 2]


def _summarise(lead: str, groups_by_message: dict[str, list[str]], progress: Progress) -> None:
    messages = list(groups_by_message)
    for message in messages[:_MOST_WARNINGS]:
        progress.warn(f"{lead} {_listed(groups_by_message[message])}: {message}")
    rest = [name for message in messages[_MOST_WARNINGS:] for name in groups_by_message[message]]
    if rest:
        progress.warn(f"{lead} {_listed(rest)}: there are more warnings like those above.")


def _listed(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    listed = ", ".join(f"'{name}'" for name in distinct[:_MOST_NAMES])
    if len(distinct) > _MOST_NAMES:
        listed += f" and {len(distinct) - _MOST_NAMES:,} more"
    return listed
