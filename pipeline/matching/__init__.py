"""From fragments to scored joins."""
