"""What every stage runs on: devices, ranks, precision, memory, progress, shared jobs and option checks."""
