"""Our addition: joins between outlines of any shape."""
