"""Robots on real sockets and the wall clock: one by itself, or a team under a scenario."""
