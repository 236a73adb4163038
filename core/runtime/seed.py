"""Random numbers that are the same in every run, so that the same data always give the same map."""

from __future__ import annotations

import numpy as np

# Any number would do. Changing it would change which data are held out together, and so some stored maps.
_SEED = 1993


def seeded_random() -> np.random.Generator:
    """A new generator, which starts from the same state each time."""
    return np.random.default_rng(_SEED)
