"""Bodies with inertia, which track their pilots' setpoints. Start at fleet.py."""
