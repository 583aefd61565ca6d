"""Where the cuts of a mosaic run."""
