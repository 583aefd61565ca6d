"""A solved puzzle as its user gets it: pictures, guides, layers, JSON and pins."""
