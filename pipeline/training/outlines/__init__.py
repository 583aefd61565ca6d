"""Training of the outline networks."""
