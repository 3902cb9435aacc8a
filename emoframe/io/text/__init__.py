"""Signals and metadata in text tables and spreadsheets."""
