"""Making a grid of heights drain: streams that descend, and no sinks but those that the data call for."""
