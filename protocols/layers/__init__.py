"""Protocols that any program can `use`, and the mechanisms that they share."""
