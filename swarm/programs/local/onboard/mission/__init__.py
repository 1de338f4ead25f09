"""`StayConnected`: what a mission adds to `local`."""
