"""Every reader of a user's files: scenarios, code, positions, trajectories, links and maps."""
