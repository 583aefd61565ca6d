"""Assembly of fragments that lie at any angle."""
