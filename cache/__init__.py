"""Storage: atomic writes, locks, fingerprints, and all code that touches HDF5."""
