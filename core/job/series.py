"""Several surfaces on one grid by one method: one for each day, month or element."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data.frame import Frame
from ..data.survey import Survey
from ..model.search import Search
from ..runtime.arrays import TINY
from ..runtime.errors import ConvergenceError, InputError, UnstableError
from ..runtime.progress import Progress
from .result import Result
from .road import Job

# Fewer do not even fix a plane.
_FEWEST_POSITIONS = 3
# The search runs on so many groups, or on fewer if they hold more than so many samples in all.
_MOST_SEARCHES = 6
_MOST_SEARCHED = 20_000
# A year of days could otherwise fill the log.
_MOST_WARNINGS = 8
_MOST_NAMES = 6
# These spoil one group's band, and not the whole series.
_FAILURES = (InputError, UnstableError, ConvergenceError)


@dataclass(frozen=True)
class Series:
    """`job` has the method and the grid for all the `groups`. `example` is the result for `example_name`."""

    job: Job
    groups: dict[str, Survey]
    example: Result
    example_name: str

    @classmethod
    def plan(cls, job: Job, groups: dict[str, Survey], progress: Progress) -> Series:
        """An automatic method is chosen once. A survey that is not a series is one group, with no name."""
        if list(groups) == [""]:
            result = job.run(groups[""], progress)
            return cls(replace(job, frame=Frame(result.grid)), groups, result, "")
        usable = [name for name, survey in groups.items() if _has_enough(survey)]
        if not usable:
            raise InputError(
                f"None of the {len(groups):,} groups has values at {_FEWEST_POSITIONS} positions. "
                "Choose a GROUP_FIELD that many points share, such as a date."
            )
        most_tried = 1
        if isinstance(job.method, Search):
            values = np.concatenate([groups[name].measured.value for name in usable])
            job = replace(job, method=job.method.for_all_of(values))
            most_tried = _MOST_SEARCHES

        tried = _examples({name: groups[name] for name in usable}, most_tried)
        name, example = _best_of(job, tried, progress.muted())
        if example.choice:
            from ..search.words import in_words

            reason = f"It was found for '{name}', and did best on {len(tried)} of the {len(groups):,} groups."
            progress.info(f"Chosen: {in_words(example.method)}. {reason}")
            progress.debug(f"In full, that is {example.method!r}.")
        return cls(replace(job, frame=Frame(example.grid), method=example.method), groups, example, name)

    def results(self, progress: Progress) -> Iterator[tuple[str, Result | None]]:
        """One group at a time, so that they need not all be held. One that fails gives None and a warning."""
        # Each message, and the groups that it was said of.
        warnings: dict[str, list[str]] = defaultdict(list)
        failures: dict[str, list[str]] = defaultdict(list)
        for name, survey in self.groups.items():
            if not name:
                yield name, self.example
                continue
            said: list[str] = []
            result = None
            try:
                _require_enough(survey)
                result = self.job.run(survey, replace(progress.without_bar().muted(), warn=said.append))
            except _FAILURES as error:
                failures[str(error)].append(name)
            for text in said:
                warnings[text].append(name)
            yield name, result
        _summarise("The band is empty for", failures, progress)
        _summarise("For", warnings, progress)


def _has_enough(survey: Survey) -> bool:
    measured = survey.measured
    return len(np.unique(measured.x + 1j * measured.y)) >= _FEWEST_POSITIONS


def _require_enough(survey: Survey) -> None:
    if not _has_enough(survey):
        raise InputError(f"There are values at fewer than {_FEWEST_POSITIONS} positions.")


def _examples(groups: dict[str, Survey], most: int) -> dict[str, Survey]:
    """Up to so many of the groups, evenly spread among those that are at least half full and are not constant."""
    sizes = {name: len(survey.measured) for name, survey in groups.items()}
    full = [name for name in groups if 2 * sizes[name] >= max(sizes.values())]
    varied = [name for name in full if np.ptp(groups[name].measured.value) > 0] or full
    count = int(np.clip(_MOST_SEARCHED // sizes[varied[0]], 1, min(most, len(varied))))
    names = [varied[int((index + 0.5) * len(varied) / count)] for index in range(count)]
    return {name: groups[name] for name in names}


def _best_of(job: Job, groups: dict[str, Survey], progress: Progress) -> tuple[str, Result]:
    """Each group's own choice is tried on them all. Errors are compared as ratios, as the groups' units may differ."""
    found = {}
    for done, (name, survey) in enumerate(groups.items()):
        found[name] = job.run(survey, progress.part(done / len(groups), (done + 1) / len(groups)))
    if len(found) == 1:
        return found.popitem()

    def score(name: str) -> float:
        trial = replace(job, method=found[name].method, validate=True, reject_outliers=False)
        try:
            errors = [trial.run(each.survey, progress.without_bar()).rmse for each in found.values()]
        except _FAILURES:
            return np.inf
        return float(np.nansum(np.log(np.maximum(errors, TINY))))

    best = min(found, key=score)
    return best, found[best]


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
