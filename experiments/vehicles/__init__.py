"""Examples of `swarm.Vehicle`, which hand the flying to independent simulators."""
