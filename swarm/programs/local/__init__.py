"""The program `local`: repair from what nearby robots know."""
