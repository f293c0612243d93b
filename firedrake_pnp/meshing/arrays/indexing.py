"""Searches and comparisons among rows of vertex numbers."""

from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def row_numbers(rows: np.ndarray) -> np.ndarray:
    """Return numbers from 0 that are equal where the rows are.

    This is much faster than `np.unique(axis=0)`.
    """
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index at which each distinct row first occurs, and the number of every row."""
    numbers = row_numbers(rows)
    return np.unique(numbers, return_index=True)[1], numbers


def distinct_sets(rows: np.ndarray) -> np.ndarray:
    """Return each set of vertices once, as a sorted row."""
    return np.unique(np.sort(rows, axis=1), axis=0)


def equal_pairs(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of indices at which a number is repeated, each pair both ways round."""
    order = np.argsort(numbers)
    twice = np.flatnonzero(np.diff(numbers[order]) == 0)
    return np.append(order[twice], order[twice + 1]), np.append(order[twice + 1], order[twice])


def find_rows(rows: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the row of `among` that has each set of vertices along the last axis, or -1."""
    numbers = row_numbers(np.sort(np.vstack([among, rows.reshape(-1, among.shape[1])]), axis=1))
    places = np.full(len(numbers), -1)
    places[numbers[: len(among)]] = np.arange(len(among))
    return places[numbers[len(among) :]].reshape(rows.shape[:-1])


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Return a label for each of `count` things, the same for those that the pairs link."""
    links = coo_array((np.ones(first.size), (first.ravel(), second.ravel())), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)


def parities(rows: np.ndarray) -> np.ndarray:
    """Return whether it takes an odd number of swaps to sort each row."""
    first, second = subsets(rows.shape[1], 2).T
    return (rows[:, first] > rows[:, second]).sum(axis=1) % 2 == 1


def subsets(count: int, size: int) -> np.ndarray:
    """Return each way to choose `size` of `count` indices, as a rising row."""
    return np.array(list(combinations(range(count), size)), dtype=int).reshape(-1, size)
