"""The built-in programs, one folder each."""
