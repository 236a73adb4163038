"""The ways to make a surface, one for each paper, and their kin for profiles and volumes."""
