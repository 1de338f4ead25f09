"""Showing and saving the plan of `swarm plan`."""
