"""Our addition: how well the sides of two pieces on a grid meet."""
