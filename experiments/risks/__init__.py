"""The chance of a rare failure. docs/explanation/risk.md has the method; start at running.py."""
