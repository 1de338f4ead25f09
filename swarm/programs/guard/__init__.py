"""The guard behind `local` and `StayConnected`: its side in the world."""
