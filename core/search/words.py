"""A method in the words of someone who has not read the papers."""

from __future__ import annotations

from ..model.method import Method

_KERNELS = {
    "linear": "kriging",
    "exponential": "kriging",
    "matern": "smooth kriging",
    "thin-plate": "a thin-plate spline",
}
_STEERINGS = {"downhill": "follows the slope", "grain": "follows ridges and valleys", "banks": "follows the banks"}
_TRANSFORMS = {"log": "on the logarithm of the values", "root": "on the square root of the values"}


def in_words(method: Method) -> str:
    options = method.options()
    if "kernel" in options:
        words = [_KERNELS.get(options["kernel"], "a spline in tension")]
    else:
        words = ["a surface in tension" if options["tension"] > 0.1 else "a surface of least curvature"]
    if "steering" in options:
        words[0] += f" that {_STEERINGS[options['steering']]}"
    rasters = [repr(each) for name in ("covariates", "classes") for each in options.get(name, ())]
    words += ["with smoothing"] * bool(options.get("smoothing"))
    words += ["on the levelled lines"] * ("level_lines" in options)
    words += [_TRANSFORMS[options["transform"]]] if "transform" in options else []
    words += [f"helped by {' and '.join(rasters)}"] * bool(rasters)
    words += ["kept between the contours"] * ("stay_between_contours" in options)
    return ", ".join(words)
