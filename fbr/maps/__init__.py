"""Walls on the ground: what is free, what is in sight, and the shortest way round."""
