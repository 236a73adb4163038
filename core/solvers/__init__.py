"""Linear algebra for surfaces: multigrid for plates on a grid, and kernels with their fast sums."""
