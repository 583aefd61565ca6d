"""Joins between fragments of any shape: trace their outlines, propose poses, and take a second look at each."""
