"""Emotion recognition from EEG, with scores that say what they are worth."""

import lazy_loader

from emoframe.core.version import __version__ as __version__

# Each name in __init__.pyi loads on first use, so that a command imports only what it runs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
