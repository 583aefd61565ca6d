"""The parts of the training stage."""
