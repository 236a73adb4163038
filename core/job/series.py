"""Several surfaces on one grid by one method: one for each day, month or element."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data.frame import Frame
from ..data.survey import Survey
from ..model.method import Search
from ..runtime.errors import ConvergenceError, InputError, UnstableError
from ..runtime.progress import Progress
from .gridding import Job
from .result import Result

_FEWEST_POSITIONS = 3
# The search runs on so many groups, or on fewer if they hold more than so many samples in all.
_MOST_SEARCHES = 6
_MOST_SEARCHED = 20_000
_MOST_WARNINGS = 8
_MOST_NAMES = 6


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
        searches = isinstance(job.method, Search)
        if isinstance(job.method, Search):
            values = np.concatenate([groups[name].measured.value for name in usable])
            job = replace(job, method=job.method.for_all_of(values))
        sizes = {name: len(groups[name].measured) for name in usable}
        usable = [name for name in usable if 2 * sizes[name] >= max(sizes.values())]
        usable = [name for name in usable if np.ptp(groups[name].measured.value) > 0] or usable
        count = np.clip(_MOST_SEARCHED // sizes[usable[0]], 1, min(_MOST_SEARCHES, len(usable))) if searches else 1
        tried = [usable[int((k + 0.5) * len(usable) / count)] for k in range(count)]
        name, example = _best_of(job, {name: groups[name] for name in tried}, progress.muted())
        if example.choice:
            from ..search.words import in_words

            reason = f"It was found for '{name}', and did best on {len(tried)} of the {len(groups):,} groups."
            progress.info(f"Chosen: {in_words(example.method)}. {reason}")
            progress.debug(f"In full, that is {example.method!r}.")
        return cls(replace(job, frame=Frame(example.grid), method=example.method), groups, example, name)

    def results(self, progress: Progress) -> Iterator[tuple[str, Result | None]]:
        """One group at a time, so that they need not all be held. One that fails gives None and a warning."""
        warned: dict[str, list[str]] = defaultdict(list)
        empty: dict[str, list[str]] = defaultdict(list)
        for name, survey in self.groups.items():
            result = None
            said = list[str]()
            if not name:
                result = self.example
            elif not _has_enough(survey):
                empty[f"There are values at fewer than {_FEWEST_POSITIONS} positions."].append(name)
            else:
                try:
                    result = self.job.run(survey, replace(progress.without_bar().muted(), warn=said.append))
                except (InputError, UnstableError, ConvergenceError) as error:
                    empty[str(error)].append(name)
            for text in said:
                warned[text].append(name)
            yield name, result
        for lead, found in (("The band is empty for", empty), ("For", warned)):
            for text, names in list(found.items())[:_MOST_WARNINGS]:
                progress.warn(f"{lead} {_listed(names)}: {text}")
            if rest := [name for names in list(found.values())[_MOST_WARNINGS:] for name in names]:
                progress.warn(f"{lead} {_listed(rest)}: there are more warnings like those above.")


def _has_enough(survey: Survey) -> bool:
    measured = survey.measured
    return len(np.unique(measured.x + 1j * measured.y)) >= _FEWEST_POSITIONS


def _best_of(job: Job, groups: dict[str, Survey], progress: Progress) -> tuple[str, Result]:
    """Each group's own choice is tried on them all. Errors are compared as ratios, as the groups' units may differ."""
    found = {
        name: job.run(survey, progress.part(done / len(groups), (done + 1) / len(groups)))
        for done, (name, survey) in enumerate(groups.items())
    }
    if len(found) == 1:
        return found.popitem()

    def score(name: str) -> float:
        trial = replace(job, method=found[name].method, validate=True, reject_outliers=False)
        try:
            errors = [trial.run(each.survey, progress.without_bar()).rmse for each in found.values()]
        except (InputError, UnstableError, ConvergenceError):
            return np.inf
        return float(np.nansum(np.log(np.maximum(errors, 1e-300))))

    best = min(found, key=score)
    return best, found[best]


def _listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return ", ".join(f"'{name}'" for name in names[:_MOST_NAMES]) + more
