"""Invariants, and the search for violations."""
