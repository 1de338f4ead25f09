"""What to play."""
