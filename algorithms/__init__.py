"""The Processing tools, one a file. They import the core only when they run, to keep QGIS quick to start."""
