"""What runs on a robot. It never sees the truth."""
