"""The cycle of beacons and votes by which a whole team agrees on one plan."""
