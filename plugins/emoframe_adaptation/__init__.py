"""Adapting a model to a new person from their unlabelled samples."""
