"""The inputs and settings that tools share."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterExtent,
)

from .destinations import file_parameters
from .parameters import (
    FINE_DECIMALS,
    LINES,
    POINTS,
    POLYGONS,
    Parameter,
    advanced,
    choice,
    crs_input,
    field,
    helped,
    layer,
    number,
    optional,
    raster_input,
    raster_list,
    switch,
    text,
)

# The core's DETECTION_FACTOR. Importing that would load NumPy while QGIS starts.
_DETECTION_FACTOR = 0.5
# In pixels: the least that TILE_SIZE accepts.
_SMALLEST_TILE = 32


def data_parameters() -> list[Parameter]:
    """The layer of measurements, its value field, and the `quality_parameters`."""
    return [
        layer(
            "INPUT",
            "Points, tracks or contours",
            "The measurements. A line counts along its whole length, with its value linear between the vertices.",
            optional=False,
        ),
        field(
            "FIELD",
            "Value field (empty for Z)",
            "The value to grid. Leave it empty to use the geometry's Z, or M if there is no Z. "
            "Text that holds numbers is accepted; missing values are skipped and counted.",
        ),
        *quality_parameters(),
    ]


def line_parameter() -> Parameter:
    """The field that says which track each point is on."""
    return field("LINE_FIELD", "Line field", "For points: the track or flight line that each belongs to.")


def group_parameter() -> Parameter:
    """The field that splits the data into a series of surfaces."""
    return field(
        "GROUP_FIELD",
        "Group field, for a series",
        "Makes one surface for each value of this field, such as a date or an element. Every raster gets a named band "
        "for each, on one grid. The second layer belongs to them all.",
    )


def quality_parameters(has_positions: bool = True) -> list[Parameter]:
    """The standard error field and the `cleaning_parameters`, all among the advanced ones."""
    return advanced(
        field(
            "SIGMA_FIELD",
            "Standard error field",
            "The standard error of each value, in the value's units. A value counts in proportion to 1/σ².",
        ),
        *cleaning_parameters(has_positions),
    )


def cleaning_parameters(has_positions: bool = True) -> list[Parameter]:
    """The settings that `Cleaning` reads. SKIP_DIRTY is offered only if the input `has_positions` on a map."""
    detection_factor = number(
        "DETECTION_FACTOR",
        "Share of a detection limit",
        "A value written as below a limit counts as this share of it: at 0.5, 'less than 2' is 1. "
        "One written as above a limit counts as that limit.",
        default=_DETECTION_FACTOR,
        least=0,
        most=1,
    )
    skip_dirty = switch(
        "SKIP_DIRTY",
        "Skip lost positions and false zeros",
        "Skips positions that cannot belong to the survey, such as 0, 0 from a lost fix, and heights of 0 that the "
        "data around them contradict. They are counted, and listed among the outliers.",
        default=True,
    )
    missing_values = text(
        "MISSING_VALUES",
        "Values that mean 'no data'",
        "Numbers to skip as missing, separated by spaces or semicolons, such as -9999; 1.70141e38.",
    )

    parameters = [missing_values, optional(detection_factor)]
    if has_positions:
        parameters.append(optional(skip_dirty))
    return parameters


def more_data_parameters() -> list[Parameter]:
    """A second layer of measurements, and its value field."""
    return advanced(
        layer(
            "EXTRA",
            "Second layer",
            "More data, in any CRS: spot heights, break lines or a shoreline. A polygon gives its rings.",
        ),
        field("EXTRA_FIELD", "Second layer's value field", "Leave it empty to use that layer's Z.", of="EXTRA"),
    )


def transform_parameter(*options: str) -> Parameter:
    """The choice of a transform among `options`, whose first is the default. With none they are "none" and "log"."""
    help_text = (
        "'log' grids the logarithm and converts back. Use it for quantities that are never negative and "
        "span orders of magnitude, such as concentrations."
    )
    if "root" in options:
        help_text += " 'root' grids the square root, which is milder, and suits amounts with many zeros."
    if "auto" in options:
        help_text += " 'auto' uses one of them if it clearly lowers the held-out error."
    return choice("TRANSFORM", "Transform", help_text, options or ("none", "log"))


def covariate_parameters() -> list[Parameter]:
    """The rasters of numbers and of classes that help to predict the value."""
    return [
        raster_list(
            "COVARIATES",
            "Rasters that help to predict the value",
            "Such as elevation for temperature, in any CRS and resolution. Each one's effect is estimated from the "
            "data. A pixel has no value where one that is used has none.",
        ),
        *advanced(
            raster_list(
                "CLASSES", "Rasters of classes that help", "Such as geology or land use. Each class gets an offset."
            )
        ),
    ]


def step_parameters(is_automatic: bool) -> list[Parameter]:
    """The transform, and the switches of the other steps round a method.

    In a tool that `is_automatic` they are all on by default, and their help says when each one acts.
    """
    transforms = ["none", "log", "root"]
    level_off_help = "Where the surface leaves the range of the data, it levels off within a tenth of that range."
    never_negative_help = "Gives 0 wherever the surface would be below it."
    level_lines_help = "Takes out offsets between tracks or flight lines, by where they cross."
    if is_automatic:
        transforms.insert(0, "auto")
        level_off_help += " Contours, data that lie on a plane, and surfaces with limits are left free."
        never_negative_help += " It acts only on what look like amounts, by their values or their field's name."
        level_lines_help = "Takes out offsets between lines, and any lag, if held-out lines are then predicted better."

    level_off = switch("LEVEL_OFF", "Level off beyond the data's range", level_off_help, is_automatic)
    never_negative = switch("NEVER_NEGATIVE", "Keep amounts from going negative", never_negative_help, is_automatic)
    level_lines = switch("LEVEL_LINES", "Level the lines first", level_lines_help, is_automatic)
    transform = transform_parameter(*transforms)
    switches = [level_off, never_negative, level_lines]
    if not is_automatic:
        match_lines_help = "Takes out any lag, and offsets between lines that need not cross."
        switches.append(switch("MATCH_LINES", "Match each line to those beside it", match_lines_help, False))
    return advanced(transform, *map(optional, switches))


def breaklines_parameter() -> Parameter:
    """The layer of lines along which the surface may crease."""
    return layer(
        "BREAKLINES",
        "Break lines",
        "Creases, such as a kerb or the top of a bank: the surface is continuous across them, and its slope need not "
        "be. A line keeps its Z, unless it has none or that is 0 all along it.",
        [LINES, POLYGONS],
    )


def background_parameter() -> Parameter:
    """The raster into which a survey is set."""
    return raster_input(
        "BACKGROUND",
        "Background raster",
        "An older or coarser raster, in any CRS. Among the data the map is theirs, and away from them it becomes this "
        "raster, with no step. Give an extent or a template to map more of it. A difference of datum is reported.",
    )


def barriers_parameter(label: str = "Barriers") -> Parameter:
    """The layer of lines across which the surface may jump, under the `label` that suits the tool."""
    return layer(
        "BARRIERS",
        label,
        "Lines or polygon edges across which nothing passes: faults, cliffs and lake shores. A line may end "
        "inside the map. An area that is cut off from all the data gets no value.",
        [LINES, POLYGONS],
    )


def limit_parameters() -> list[Parameter]:
    """The lower and the upper limit, each as a number and as a raster."""
    return advanced(
        number("LOWER", "Lower limit", "The surface rests on this limit, and bends smoothly away from it."),
        number("UPPER", "Upper limit", "The surface stays at or below this. Data beyond a limit get a warning."),
        raster_input("LOWER_RASTER", "Lower limit raster", "In any CRS. There is no limit where it has no value."),
        raster_input("UPPER_RASTER", "Upper limit raster", "Where a number is given too, the tighter one holds."),
    )


def grid_parameters() -> list[Parameter]:
    """The output's pixel size, extent and CRS, and the template that can replace all three."""
    return [
        number(
            "PIXEL_SIZE",
            "Pixel size",
            "In the units of the output CRS: degrees for longitude and latitude. It is never adjusted. "
            "Leave it empty for a round size chosen from the data's spacing.",
            decimals=FINE_DECIMALS,
        ),
        helped(
            QgsProcessingParameterExtent("EXTENT", "Extent", optional=True),
            "By default the data's. It keeps its top-left corner and grows to whole pixels.",
        ),
        *advanced(
            raster_input(
                "TEMPLATE",
                "Template raster",
                "A raster whose grid and CRS are taken exactly, in place of the pixel size, extent and output CRS.",
            ),
            crs_input(
                "TARGET_CRS",
                "Output CRS",
                "By default the input's. The data are reprojected before they are gridded.",
            ),
        ),
    ]


def coverage_parameters() -> list[Parameter]:
    """The mask and the greatest distance from the data, which say which pixels get a value."""
    return advanced(
        layer(
            "MASK",
            "Mask",
            "Pixels whose centres are outside these polygons get no value. With no extent or template, 'autogrid', "
            "'kriging' and 'dem' fill the mask, while the other tools stop at the data's extent.",
            POLYGONS,
        ),
        number(
            "MAX_DISTANCE",
            "Maximum distance from the data",
            "Pixels farther than this from every sample get no value. "
            "In the units of the output CRS, or in metres if that is longitude and latitude.",
        ),
        optional(
            switch(
                "CLIP_TO_HULL",
                "Clip to the data's hull",
                "Pixels outside the convex hull of the data get no value, as with a TIN.",
                False,
            )
        ),
    )


def raster_parameters() -> list[Parameter]:
    """The `coverage_parameters`, the Z factor for slope and curvature, and the `file_parameters`."""
    return advanced(
        *coverage_parameters(),
        number(
            "Z_FACTOR",
            "Z factor",
            "Multiplies the values for slope, aspect and curvature only, to bring them to the horizontal unit: "
            "0.3048 for feet on a map in metres. For longitude and latitude the horizontal unit is the metre.",
            default=1.0,
        ),
        *file_parameters(),
    )


def tile_parameters() -> list[Parameter]:
    """The size of the tiles, and the scheduler whose workers may fit them."""
    return advanced(
        number(
            "TILE_SIZE",
            "Tile size, in pixels",
            "Splits the job into tiles, which are blended with no seams. By default only a job that would not fit "
            "in memory is split.",
            least=_SMALLEST_TILE,
            whole=True,
        ),
        text(
            "SCHEDULER",
            "Dask scheduler",
            "The address of one that you trust, such as tcp://host:8786, whose workers then fit the tiles.",
        ),
    )


def check_parameters(validates: bool, rejects: bool) -> list[Parameter]:
    """The switches for validation and for leaving out outliers, whose defaults are `validates` and `rejects`."""
    return advanced(
        switch(
            "VALIDATE",
            "Estimate the error on held-out data",
            "Fits again without some of the data: whole lines for tracks and contours, and points or blocks for "
            "stations. It takes up to ten times as long. The errors go into the residuals and the report.",
            validates,
        ),
        switch(
            "REJECT_OUTLIERS",
            "Leave out outliers",
            "Leaves out codes for 'no data', such as -9999, and values and whole tracks that disagree sharply with "
            "their neighbours. Turn it off where isolated extremes are real.",
            rejects,
        ),
    )


def contours_parameter() -> Parameter:
    """The switch that keeps the surface between the levels of the contours around it."""
    return switch(
        "STAY_BETWEEN_CONTOURS",
        "Stay between contours",
        "For contour data: keeps the ground between the levels of the two contours around it, and within one interval "
        "of a last closed contour. That removes false bulges where a flat meets a steep slope.",
    )


def learned_parameter() -> Parameter:
    """The switch that lets contours have the learned correction."""
    learned = switch(
        "LEARNED",
        "Shape contours as real ground",
        "Between contours, adds the spurs, valleys and plains that were learned from real DEMs, unless held-out "
        "contours show that this does not help. Turn it off for the plate alone.",
        True,
    )
    return optional(learned)


def block_parameter(label: str) -> Parameter:
    """The choice of how the samples in a cell become one, under the `label` that suits the tool."""
    return choice(
        "BLOCK",
        label,
        "How the samples in one cell become one. The median resists bad values, the mean averages noise best, "
        "and the mode picks the densest cluster of values.",
        ("median", "mean", "mode"),
    )


def targets_parameter() -> Parameter:
    """The layer of points at which the surface is evaluated, for the `predictions_output`."""
    return layer("TARGETS", "Points to predict at", "Points, in any CRS, at which to evaluate the surface.", POINTS)
