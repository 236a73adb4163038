"""The base of the tools that make a surface, and the job that takes their layers to files."""
