"""Sections as console text, HTML, tables and figures."""
