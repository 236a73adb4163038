"""From surfaces and arrays to files and layers."""
