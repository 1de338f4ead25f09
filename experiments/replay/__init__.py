"""A trace as something to look at: a page, a figure or an animation."""
