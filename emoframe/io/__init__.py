"""File formats. A reader names the file and the cause when it fails, and runs no file's code."""

import lazy_loader

# Each name in __init__.pyi loads on first use, so that a command imports only what it runs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
