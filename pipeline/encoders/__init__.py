"""The frozen encoders. Their libraries are imported only when one is loaded."""
