"""Writing files safely, for every command."""
