"""Designs drawn with circles whose radii follow the golden ratio."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
