"""The part of `joint` that runs on a robot."""
