"""From joins to groups of placed fragments, and how sure they are."""
