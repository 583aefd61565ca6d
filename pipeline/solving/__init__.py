"""The stages in order: read, match, assemble, rate, draw."""
