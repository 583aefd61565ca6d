"""The work folder: its caches, captions.csv, runs and trained models."""
