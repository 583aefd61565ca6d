"""Free-form fragments on an open table."""
