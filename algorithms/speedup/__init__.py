"""Adding Numba to a QGIS that lacks it, in a folder of the user's own. It needs nothing of QGIS."""
