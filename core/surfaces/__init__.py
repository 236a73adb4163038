"""What a method returns, and the planes, limits and transforms that are put around any surface."""
