"""What the guard runs on a robot. Start at guard.py, and then read contracts.py."""
