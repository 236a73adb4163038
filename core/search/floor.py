"""The floor under the search: its choice is never clearly worse than what the user would otherwise have run."""

from __future__ import annotations

from ..data.rounding import spelled
from ..methods.simple import KINDS, Simple
from ..model.choice import Candidate
from ..runtime.progress import Progress
from .contest import Contest

# In standard errors. A simple method's map has facets or bull's eyes, so it must win beyond chance.
_MARGIN = 1.5
# A map with more than this share of the mean's error shows nothing that could be trusted.
_NO_BETTER = 0.97

SIMPLE_WINS = "No smooth surface that was tried predicts held-out data as surely."


def simple_candidates(contest: Contest) -> dict[str, Candidate]:
    """A TIN, inverse distance and the mean, by their kinds."""
    return {kind: contest.run_bare(Simple(kind)) for kind in KINDS}


def best_above_floor(best: Candidate, simple: dict[str, Candidate], contest: Contest) -> Candidate:
    """`best`, unless one of these simple candidates clearly beats it.

    Between cross-sections it is the TIN that must be clearly beaten. Holding one out doubles the gap, which on a bend
    makes a TIN's error four times what it is on the map, while that of the others hardly changes.
    """
    if contest.plan.has_narrow_gaps and contest.layout.has_short_lines and "tin" in simple:
        return contest.safest_unless_beaten([simple["tin"], best], _MARGIN)
    return contest.safest_unless_beaten([best, *simple.values()], _MARGIN)


def warn_if_no_better(best: Candidate, mean: Candidate, progress: Progress) -> None:
    """Warn if held-out values are predicted about as well by the mean of the others."""
    if best.rmse > _NO_BETTER * mean.rmse > 0 and not best.has_failed:
        progress.info(f"It misses held-out values by {spelled(best.rmse)}, and the mean by {spelled(mean.rmse)}.")
        progress.warn(
            "The map is no better than the mean of the data at predicting held-out values, so do not trust its "
            "pattern. Check FIELD, set GROUP_FIELD if several dates are mixed, or add closer samples or COVARIATES."
        )
