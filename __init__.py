"""Drumhead: surfaces from points, tracks and contours.

Nothing is imported here, so that `drumhead.core` works without QGIS and QGIS starts without NumPy.
"""


def classFactory(iface: object) -> object:
    """The entry point that QGIS calls."""
    from .plugin import DrumheadPlugin

    return DrumheadPlugin()
