"""The bed of a lake or a river, from soundings and a shore."""
