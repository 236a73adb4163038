"""What the methods that sum radial kernels share: kernels, coordinates, solvers and evaluation."""
