import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from streamcut.plugin import InitialPartitioner, hookimpl


class Spectral(InitialPartitioner):
    """Halve the graph again and again, along the smoothest directions of its Laplacian."""

    name = "spectral"

    def partition(self, context, level, limits, floors):
        return self.halve(context.random, level.matrix(), level.weights[:, 0] + 1e-9, limits[:, 0] + 1e-9)

    def halve(self, random, matrix, weights, sizes):
        if len(sizes) == 1 or len(weights) < 5:
            return np.arange(len(weights)) % len(sizes)
        laplacian, half = sparse.diags_array(matrix.sum(axis=1)) - matrix, len(sizes) // 2
        start = random.random(len(weights))
        vectors = eigsh(laplacian, 3, sparse.diags_array(weights), sigma=-1e-6, v0=start)[1]
        orders = np.argsort(random.normal(size=(32, 3)) @ vectors.T)  # along some mixes of the three
        is_late = weights[orders].cumsum(axis=1) > weights.sum() * sizes[:half].sum() / sizes.sum()
        sides = np.take_along_axis(is_late, orders.argsort(), axis=1)
        is_second, parts = min(sides, key=lambda side: side @ matrix @ ~side), np.empty(len(weights), int)
        for side, first, own in ((~is_second, 0, sizes[:half]), (is_second, half, sizes[half:])):
            parts[side] = first + self.halve(random, matrix[side][:, side], weights[side], own)
        return parts


@hookimpl
def streamcut_initials():
    return [Spectral]
