"""Ground that water shapes: a DEM that drains, and the bed of a lake."""
