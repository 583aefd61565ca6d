"""From puzzles to examples, predictions and marks."""
