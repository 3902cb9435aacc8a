"""Signals that arrive in real time: from Lab Streaming Layer, or replayed from a file."""
