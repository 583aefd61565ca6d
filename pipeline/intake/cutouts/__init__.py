"""The reader of fragments of any outline, which stay at their own angle and resolution."""
