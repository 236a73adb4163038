"""What a method is given: samples, lines and surveys, and the grids and planets that they lie on."""
