"""Assembly on a grid: its shape, the search, the way up and the confidence."""
