"""A method in the words of someone who has not read the papers."""

from __future__ import annotations

from ..kriging import Kriging
from ..model.choice import Choice
from ..model.method import Method
from ..runtime.progress import Progress

_KERNELS = {
    "linear": "kriging",
    "exponential": "kriging",
    "matern": "smooth kriging",
    "thin-plate": "a thin-plate spline",
}
_SIMPLE = {"tin": "flat triangles (a TIN)", "inverse-distance": "inverse distance", "mean": "the mean of the data"}
_STEERINGS = {"downhill": "follows the slope", "grain": "follows ridges and valleys", "banks": "follows the banks"}
_TRANSFORMS = {"log": "on the logarithm of the values", "root": "on the square root of the values"}
_RELIEFS = {"heights": "ground", "depths": "ground, taking the values as depths"}
# With less tension than this, a plate looks as it does with none.
_SLIGHT_TENSION = 0.1


def announce(choice: Choice, progress: Progress) -> None:
    """Say in the log what was chosen, and why."""
    progress.info(f"Chosen: {in_words(choice.best.ready)}. {choice.reason}")
    progress.debug(f"In full, that is {choice.best}.")


def in_words(method: Method) -> str:
    """A phrase such as "kriging, with smoothing, helped by 'elevation'", for any method that a search returns."""
    options = method.options()
    if method.name == "kriging" or isinstance(getattr(method, "method", None), Kriging):
        kind = "kriging, averaged over the likely variograms"
    elif "kind" in options:
        kind = _SIMPLE[options["kind"]]
    elif "kernel" in options:
        kind = _KERNELS.get(options["kernel"], "a spline in tension")
    elif options["tension"] > _SLIGHT_TENSION:
        kind = "a surface in tension"
    else:
        kind = "a surface of least curvature"
    if "steering" in options:
        kind += f" that {_STEERINGS[options['steering']]}"

    words = [kind]
    if options.get("smoothing"):
        words.append("with smoothing")
    if "level_lines" in options or "match_lines" in options:
        words.append("on the levelled lines")
    if options.get("transform") in _TRANSFORMS:
        words.append(_TRANSFORMS[options["transform"]])
    rasters = [*options.get("covariates", ()), *options.get("classes", ())]
    if rasters:
        words.append("helped by " + " and ".join(map(repr, rasters)))
    if "bearings" in options:
        words.append("on the eastward and northward parts of the bearings")
    if "relief" in options:
        words.append(f"with the relief that was learned from real {_RELIEFS[options['relief']]}")
    if "stay_between_contours" in options:
        words.append("kept between the contours")
    return ", ".join(words)
