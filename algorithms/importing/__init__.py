"""Survey text files to columns of numbers. Nothing here needs QGIS."""
