"""What drives a program: its clock, timers, frames and metrics."""
