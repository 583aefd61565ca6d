"""From the chances of single joins to those of pieces and groups, along the firmest joins that hold them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

# So many of the best held pieces are tried as the one against which the others are judged.
ROOTS = 5


def firmest_tree(pairs: np.ndarray, chances: np.ndarray, lengths: np.ndarray, bodies: np.ndarray) -> sparse.csr_array:
    """Symmetric, and holding chances. Of equally sure seams it takes the longest. A body needs no seam."""
    # A sparse array cannot hold a cost of 0.
    costs = dict(zip(map(tuple, pairs.tolist()), 2 - chances + 1e-7 * (chances < 1) / lengths))
    costs |= {(min(pair), max(pair)): 1 + 1e-12 for pair in enumerate(bodies.tolist()) if pair[0] != pair[1]}
    ends = np.array(list(costs), np.int32).reshape(-1, 2)
    tree = sparse.csr_array(
        minimum_spanning_tree(sparse.csr_array((list(costs.values()), tuple(ends.T)), 2 * bodies.shape))
    )
    tree.data = (2 - tree.data).round(6)
    return tree + tree.T


def held_together(tree: sparse.csr_array) -> tuple[np.ndarray, float]:
    """Each piece's chance of lying rightly against the firmest part of its group, and the chance that all do."""
    if not tree.nnz:
        return np.zeros(tree.shape[0]), 0.0
    tried = []
    for root in np.argsort(-tree.sum(1))[:ROOTS]:
        (order, before), each = breadth_first_order(tree, root), np.zeros(tree.shape[0])
        each[root] = tree[[root]].max()
        for piece, chance in zip(order[1:], tree[order[1:], before[order[1:]]]):
            each[piece] = min(each[before[piece]], chance)
        tried.append(each)
    return max(tried, key=np.sum), float(np.prod(sparse.triu(tree).data))
