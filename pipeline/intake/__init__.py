"""From whatever a user brings to named pieces."""
