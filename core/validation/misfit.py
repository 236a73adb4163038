"""How closely a surface follows its samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.rounding import counted, spelled
from ..data.samples import Samples
from ..model.surface import Surface
from ..runtime.arrays import Flags, Floats
from ..runtime.progress import Progress

# Cancel is heard between batches.
_BATCH = 200_000
# A misfit of this share of the data's standard deviation leaves out a quarter of their variance.
_LARGE_MISFIT = 0.5
# As shares of the data's range.
_LARGE_OVERSHOOT = 0.5
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Misfit:
    """The samples at which the surface is defined, and its value at each. `is_used` flags them among all."""

    samples: Samples
    fitted: Floats
    is_used: Flags

    @classmethod
    def of(cls, surface: Surface, samples: Samples, progress: Progress) -> Misfit:
        """That of a surface at these samples. The log is told."""
        fitted = np.empty(len(samples))
        for start in range(0, len(samples), _BATCH):
            progress.advance(start / len(samples))
            batch = slice(start, start + _BATCH)
            fitted[batch] = surface.at_samples(samples[batch])
        return cls.between(samples, fitted, progress)

    @classmethod
    def between(cls, samples: Samples, fitted: Floats, progress: Progress) -> Misfit:
        """From the `fitted` value at each sample, which is NaN where there is none."""
        defined = ~np.isnan(fitted)
        if not defined.all():
            unused = counted(np.count_nonzero(~defined), "sample was", "samples were")
            progress.info(f"{unused} beyond the surface, and not used.")
        misfit = cls(samples[defined], fitted[defined], defined)
        if misfit.is_exact:
            progress.info(f"The result passes through its {len(misfit.samples):,} samples.")
        else:
            progress.info(
                f"The result misses its {len(misfit.samples):,} samples by {spelled(misfit.rms)} (RMS), "
                f"and by {spelled(misfit.largest)} at most."
            )
        return misfit

    @property
    def is_exact(self) -> bool:
        """Whether only rounding is left."""
        return self.largest <= _ROUNDING * float(np.ptp(self.samples.value))

    @property
    def residual(self) -> Floats:
        """Each value less the surface."""
        return self.samples.less(self.fitted)

    @property
    def rms(self) -> float:
        """The root mean square residual."""
        return float(np.sqrt(np.mean(self.residual**2)))

    @property
    def relative(self) -> float:
        """The RMS residual over the RMS value (Apprato et al. 2002, eq. 22)."""
        return self.rms / (float(np.sqrt(np.mean(self.samples.value**2))) or 1.0)

    @property
    def largest(self) -> float:
        """The size of the largest residual."""
        return float(np.abs(self.residual).max())


def warn_of_smoothing(misfit: Misfit, progress: Progress) -> None:
    """Warn if a surface that was chosen for the user misses its own data by much of their spread."""
    if not misfit.is_exact and misfit.rms > _LARGE_MISFIT * misfit.samples.value.std() > 0:
        progress.warn(
            "The map misses its own data by over half of their standard deviation, because neighbours differ about "
            "as much as distant samples do. If every value is to show, use drumhead:autogrid with EXACT."
        )


def overshoot_warning(values: Floats, samples: Samples, water_levels: tuple[float, ...] = ()) -> str:
    """Empty unless the surface runs far beyond the data's range. `values` need only hold its extremes."""
    low = np.fmin.reduce(values, None)
    high = np.fmax.reduce(values, None)
    least = samples.value.min()
    most = samples.value.max()
    beyond = max(min((least, *water_levels)) - low, high - max((most, *water_levels)))
    if not beyond > _LARGE_OVERSHOOT * (most - least) + _ROUNDING * max(abs(least), abs(most)):
        return ""
    return (
        f"The surface overshoots: it runs from {low:.6g} to {high:.6g}, and the data from {least:.6g} to "
        f"{most:.6g}. Unless a limit or a covariate takes it there, set MAX_DISTANCE, or if the tool has them use "
        "more tension, smoothing or LEVEL_OFF."
    )
