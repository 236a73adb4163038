"""The ideas that everything else is written in: surface, constraints, method, step and recipe."""
