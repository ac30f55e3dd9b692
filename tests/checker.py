"""The measures of copies, worked out from the files with plain Python and none of streamcut's code."""

import csv
import math
from collections import Counter, defaultdict


def read_hmetis(path):
    """Each net's weight and cells, and each cell's weight."""
    with open(path) as file:
        header, *lines = ([*map(int, line.split())] for line in file if line.strip() and line[0] != "%")
    count, cells, fmt = (*header, 0)[:3]
    nets = [(line[0], line[1:]) if fmt % 10 else (1, line) for line in lines[:count]]
    return nets, dict(enumerate([line[0] for line in lines[count:]] or [1] * cells, 1))


def read_rows(path):
    """The rows of a CSV file, as dictionaries."""
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def parts_on(side, path):
    """The part of each row, or of each column, of a bipartite result with integer ids."""
    return {int(row["vertex"]): int(row["part"]) for row in read_rows(path) if row["side"] == side}


def connectivity(nets, parts):
    return sum(weight * (len({parts[cell] for cell in cells}) - 1) for weight, cells in nets)


def copies_of(rows):
    """The parts of each vertex, given rows of source, target and part."""
    copies = defaultdict(set)
    for source, target, part in rows:
        copies[source].add(part)
        copies[target].add(part)
    return copies


def replication_factor(rows):
    copies = copies_of(rows)
    return sum(map(len, copies.values())) / len(copies)


def assert_within_limits(parts, k, imbalance=0.03, weights=None):
    """No part is empty, or weighs more than is promised."""
    loads = Counter()
    for part, weight in zip(parts, weights or [1] * len(parts), strict=True):
        loads[part] += weight
    assert sorted(loads) == list(range(k))
    assert max(loads.values()) <= (1 + imbalance) * math.ceil(sum(loads.values()) / k)
