"""Dealing groups of samples to folds. Each function gives every group's fold, or -1 for none."""

import numpy as np


def deal(groups: int, folds: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(groups) % folds


def deal_evenly(labels: np.ndarray, folds: int, rng: np.random.Generator) -> np.ndarray:
    """Folds of equal size, each with its share of every class."""
    shuffled = rng.permutation(len(labels))
    dealt = np.empty(len(labels), np.intp)
    dealt[shuffled[np.argsort(labels[shuffled], kind="stable")]] = np.arange(len(labels)) % folds
    return dealt


def deal_within_people(
    people: np.ndarray, labels: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Each of a person's classes goes round the folds in the same order.

    A fold that tests one of a person's classes then tests the others too, and leaves their
    training trials as balanced as before. Otherwise a model that recognises people would learn
    that the class held out is the rarer one, and score below chance. With very few trials, some
    folds get none, and are left out of the numbering.
    """
    dealt = np.empty(len(labels), np.intp)
    load = np.zeros(folds)
    for person in rng.permutation(np.unique(people)):
        mine = np.flatnonzero(people == person)
        order = np.argsort(load + rng.random(folds))  # the emptiest folds first
        for label in np.unique(labels[mine]):
            groups = rng.permutation(mine[labels[mine] == label])
            dealt[groups] = order[np.arange(len(groups)) % folds]
        load += np.bincount(dealt[mine], minlength=folds)
    return np.unique(dealt, return_inverse=True)[1]


def hold_out(
    people: np.ndarray, labels: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One test fold with `wanted[c]` groups of class `c`, spread evenly over the people."""
    dealt = np.full(len(labels), -1)
    turn = rng.random(people.max() + 1)  # shared by the classes, as in `deal_within_people`
    for label, count in enumerate(wanted):
        groups = rng.permutation(np.flatnonzero(labels == label))
        groups = groups[np.argsort(people[groups], kind="stable")]
        owner = people[groups]
        rank = np.arange(len(groups)) - np.searchsorted(owner, owner)
        place = (rank + turn[owner]) / np.bincount(owner)[owner]
        dealt[groups[np.argsort(place, kind="stable")[:count]]] = 0
    return dealt
