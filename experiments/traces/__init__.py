"""Writing and reading the record of an episode."""
