"""Measurements that are too slow or too noisy for tests. Each module runs with `python -m`."""
