"""The correlation of a field, from the distances between its places."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from zoro.arrays import Indices, Matrix
from zoro.prior.covariance import MAX_FACTORED, NEIGHBOURS, link_alike, read_covariance
from zoro.prior.roots import Root, Triangle, in_chunks

KINDS: dict[str, Callable[[Matrix], Matrix]] = {
    "exponential": lambda h: np.exp(-h),
    "gaussian": lambda h: np.exp(-(h**2)),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0.0),
}
CONDITIONS = 30  # Earlier places that each one depends on, in a large field.
NUGGET = 1e-4  # Without it, a very smooth field would amplify the approximation's errors.


def field_root(places: Matrix, kind: str) -> Root:
    """Return the root for places in units of the correlation length: exact, if they are few."""
    size, correlate = len(places), KINDS[kind]
    if size <= MAX_FACTORED:
        return read_covariance(correlate(cdist(places, places)), size, "place {}".format)[1]
    distances, nearest = KDTree(places).query(places, NEIGHBOURS + 1)
    likeness = link_alike(np.arange(size)[:, None], nearest, correlate(distances), size)
    return Root(size, [_vecchia(places, correlate)], likeness)


def _vecchia(places: Matrix, correlate: Callable[[Matrix], Matrix]) -> Triangle:
    """Condition each place on the nearest earlier ones alone (Vecchia, 1988).

    The order is random, so that the first places carry the correlations over long distances.
    """
    size = len(places)
    order = np.random.default_rng(0).permutation(size)
    places = places[order]
    earlier, own = _nearest_earlier(places), np.arange(size)[:, None]
    entries = np.empty((size, 1 + CONDITIONS))
    for rows in in_chunks(size, CONDITIONS**2 * places.shape[1]):
        offsets, real = places[earlier[rows]] - places[rows, None], earlier[rows] != own[rows]
        among = correlate(np.linalg.norm(offsets[:, :, None] - offsets[:, None], axis=3))
        among = among * real[:, :, None] * real[:, None] + NUGGET * np.eye(CONDITIONS)
        links = correlate(np.linalg.norm(offsets, axis=2)) * real
        weights = np.linalg.solve(among, links[:, :, None])[:, :, 0]
        left = 1 + NUGGET - np.sum(weights * links, axis=1, keepdims=True)
        entries[rows] = np.hstack([np.ones_like(left), -weights]) / np.sqrt(left)
    at = np.repeat(own, 1 + CONDITIONS), np.hstack([own, earlier]).ravel()
    return Triangle(order, sparse.csr_array((entries.ravel(), at), shape=(size, size)), True)


def _nearest_earlier(places: Matrix) -> Indices:
    """Return the nearest earlier places of each. Where there are too few, it stands in itself."""
    size, start = len(places), 0
    earlier = np.empty((size, CONDITIONS), np.intp)
    while start < size:
        end = min(max(3 * start // 2, 2 * CONDITIONS), size)
        own = np.arange(start, end)[:, None]
        found = KDTree(places[:end]).query(places[start:end], 2 * CONDITIONS)[1]
        first = np.argsort(found >= own, axis=1, kind="stable")[:, :CONDITIONS]
        earlier[start:end] = np.minimum(np.take_along_axis(found, first, 1), own)
        start = end
    return earlier
