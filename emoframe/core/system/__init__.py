"""The machine: safe writing of files, limits of memory and cores, and progress bars."""
