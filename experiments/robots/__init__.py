"""`swarm robot`: its team file, and its standard input and output."""
