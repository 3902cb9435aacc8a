"""Permutation importance: which channels and bands a model relies on."""
