"""Survey text files to layers. Only `request` and `layers` need QGIS."""
