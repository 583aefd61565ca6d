"""Training the network that matches print across a cut."""
