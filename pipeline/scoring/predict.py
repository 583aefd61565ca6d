from ..matching.network import batch_size, run_network, to_scores

__all__ = ["batch_size", "run_network", "to_scores"]
