"""How far to trust a surface and its data: folds, held-out errors, uncertainty and outliers."""
