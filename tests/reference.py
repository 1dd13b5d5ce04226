"""Plain loops, written from the definitions, that the array kernels must equal."""

import moocore
import numpy as np


def dominates(a, a_violation, b, b_violation):
    if a_violation != b_violation:
        return bool(a_violation < b_violation)
    return all(a <= b) and any(a < b)


def ranks(f, violation):
    rank, left, front = np.zeros(len(f), int), set(range(len(f))), 0
    while left:
        best = [
            i
            for i in left
            if not any(dominates(f[j], violation[j], f[i], violation[i]) for j in left)
        ]
        rank[best] = front
        left, front = left - set(best), front + 1
    return rank


def crowding_of_distinct(f):
    """Deb's crowding distance. Points that tie in an objective stand in the order given."""
    info = np.finfo(f.dtype)
    f = np.clip(f, -info.max / 4, info.max / 4)
    distance = np.zeros(len(f), f.dtype)
    for column in f.T:
        order = sorted(range(len(f)), key=lambda i: column[i])
        span = column[order[-1]] - column[order[0]]
        if span > 0:
            distance[[order[0], order[-1]]] = np.inf
            for before, i, after in zip(order, order[1:], order[2:], strict=False):
                share = (column[after] - column[before]) / span
                distance[i] += share if share >= info.tiny else 0  # XLA has no subnormals
    return distance


def crowding(f, rank):
    distance = np.zeros(len(f), f.dtype)
    for front in set(rank):
        first_copies = {}
        for i in np.flatnonzero(rank == front):
            first_copies.setdefault(tuple(f[i]), i)
        members = [first_copies[point] for point in sorted(first_copies)]
        distance[members] = crowding_of_distinct(f[members])
    return distance


def best_first(f, violation):
    rank = ranks(f, violation)
    distance = crowding(f, rank)
    return sorted(range(len(f)), key=lambda i: (rank[i], -distance[i]))


def archive(f, violation, capacity):
    """Algorithm 3 of Lin et al. (2015)."""
    members = []
    for i in np.flatnonzero(violation < np.inf):
        if any(
            dominates(f[j], violation[j], f[i], violation[i])
            or (violation[j] == violation[i] and all(f[j] == f[i]))
            for j in members
        ):
            continue
        members = [j for j in members if not dominates(f[i], violation[i], f[j], violation[j])]
        members.append(i)
        if len(members) > capacity:
            del members[np.argmin(crowding_of_distinct(f[members]))]
    return members


def pbi(point, weight, ideal, theta):
    """Equations 6-8 of Lin et al. (2015)."""
    d1 = abs((point - ideal) @ weight) / np.linalg.norm(weight)
    return d1 + theta * np.linalg.norm(point - ideal - d1 * weight / np.linalg.norm(weight))


def sbx_pair(a, b, lower, upper, u, eta):
    """The lower and the upper child in the bounded crossover of Deb (2001)."""
    y1, y2 = min(a, b), max(a, b)

    def beta_q(room):
        alpha = 2 - (1 + 2 * room / (y2 - y1)) ** -(eta + 1)
        return (u * alpha if u <= 1 / alpha else 1 / (2 - u * alpha)) ** (1 / (eta + 1))

    return (
        0.5 * (y1 + y2 - beta_q(y1 - lower) * (y2 - y1)),
        0.5 * (y1 + y2 + beta_q(upper - y2) * (y2 - y1)),
    )


def polynomial_mutant(x, lower, upper, u, eta):
    below, above = (x - lower) / (upper - lower), (upper - x) / (upper - lower)
    if u <= 0.5:
        delta = (2 * u + (1 - 2 * u) * (1 - below) ** (eta + 1)) ** (1 / (eta + 1)) - 1
    else:
        delta = 1 - (2 * (1 - u) + 2 * (u - 0.5) * (1 - above) ** (eta + 1)) ** (1 / (eta + 1))
    return x + delta * (upper - lower)


def thin_by_hypervolume(f, keep, corner):
    rows = list(range(len(f)))
    while len(rows) > keep:
        left = [moocore.hypervolume(f[[j for j in rows if j != i]], corner) for i in rows]
        del rows[np.argmax(left)]
    return rows
