"""From scores to a layout, and how sure it is."""
