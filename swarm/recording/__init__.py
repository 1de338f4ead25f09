"""Writing an episode's trace. `experiments.traces` reads it."""
