"""The solver, board shapes, and the solution with its picture."""
