"""Synthetic surveys, for a newcomer to try the tools on and for the manual's pictures."""
