"""Mosaics: pictures whose pieces lie side by side in the wrong order, and the search for their cuts."""
