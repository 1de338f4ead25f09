"""Branch and bound for what makes planning non-convex: walls, and robots in each other's way."""
