"""`joint` with inertia. Start at planning.py, and see docs/explanation/joint-with-vehicles.md."""
