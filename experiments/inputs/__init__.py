"""Reading users' text, scenario and code files."""
