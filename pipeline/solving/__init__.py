"""The parts of `solve`: reading loose pieces, finding their grid, and writing answers."""
