"""Telling blunders from real extremes. A value is a blunder only if no model explains it and nothing confirms it."""
