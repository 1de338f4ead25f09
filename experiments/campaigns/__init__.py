"""Campaigns: a grid of scenarios times seeds, run over Ray into one SQLite file."""
