"""Flights that add links to a surveyed part of the team."""
