"""Headsets' exports, one module for each."""
