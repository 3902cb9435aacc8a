"""MATLAB, NumPy and pickle files."""
