"""The tools in the Toolbox, one to a file, and the base of those that make a surface."""
