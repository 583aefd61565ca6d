"""Our addition: a second opinion from a frozen encoder's patch tokens."""
