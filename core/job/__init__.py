"""The road from a survey to a validated result, for one map or for a series."""
