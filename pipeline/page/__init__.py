"""The page on which a person finishes a puzzle with the solver, and its server."""
