"""What lies on the ground of a photograph or a scan."""
