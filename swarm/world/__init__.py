"""The truth, which no robot sees: coordinator, bodies, radio, faults and measures."""
