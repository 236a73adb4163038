"""Drumhead: surfaces from points, tracks and contours.

Nothing is imported here, so that `drumhead.core` works without QGIS and QGIS starts without NumPy.
"""


def classFactory(iface: object) -> object:
    """Make the plugin. QGIS calls this with its interface, which Drumhead does not need."""
    from .plugin import DrumheadPlugin

    return DrumheadPlugin()
