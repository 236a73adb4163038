"""What every method has in common: its base class, the constraints that it may honour, and the wrappers round it."""
