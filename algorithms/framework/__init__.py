"""What every tool has in common: its parameters, their values in one run, and how a run starts and fails."""
