"""What every stage runs on: devices, ranks, precision, progress, shared jobs and option checks."""
