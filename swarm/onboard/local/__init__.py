"""The program `local`: repair from local knowledge. docs/local.md has the design."""
