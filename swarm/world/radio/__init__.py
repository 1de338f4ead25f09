"""The emulated radio."""
