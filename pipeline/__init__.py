"""One module per stage. Data flows from source to cache to model to report."""
