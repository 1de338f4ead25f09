"""The part of `local` that runs on a robot."""
