"""The side of `StayConnected` that sees the truth."""
