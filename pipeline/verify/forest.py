"""A spanning forest, with sums over its subtrees, in linear time and without a loop over its depth."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from pipeline.verify.arrays import Array, components, matrix


class Forest:
    """A spanning forest of the graph on 0..size-1 with these edges. The parent of each tree's root is `size`."""

    def __init__(self, size: int, one: Array, other: Array) -> None:
        self.trees = components(size, one, other)
        links = matrix(size + 1, np.append(one, self.trees.some), np.append(other, np.full(self.trees.size, size)))
        order, parent = breadth_first_order(links, size, directed=False)
        self.parent: Array = parent[:size].astype(np.int64)
        self._children: Array = order[1:].astype(np.int64)  # siblings are together

    def below(self, values: Array, add: np.ufunc = np.add, subtract: np.ufunc = np.subtract) -> Array:
        """Return each subtree's total: what a walk around the forest meets between entering and leaving its root."""
        size, children = len(self.parent), self._children
        if not size:
            return values
        parent = self.parent[children]
        is_first = np.append(True, parent[1:] != parent[:-1])
        # Step 2x enters the node x, and step 2x + 1 leaves it.
        following = np.arange(2 * size + 2) | 1
        following[2 * parent[is_first]] = 2 * children[is_first]
        following[2 * children + 1] = np.where(np.roll(is_first, -1), 2 * parent + 1, 2 * np.roll(children, -1))
        steps = np.arange(len(following))
        walk = breadth_first_order(matrix(len(steps), steps, following), 2 * size, return_predecessors=False)
        met, so_far = np.zeros((2, len(steps)), values.dtype)
        met[1 : 2 * size : 2] = values
        so_far[walk] = add.accumulate(met[walk])
        return np.asarray(subtract(so_far[1 : 2 * size : 2], so_far[0 : 2 * size : 2]))
