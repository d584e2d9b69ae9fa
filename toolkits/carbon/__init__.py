"""The carbon footprint of a hospital's equipment, and a proven plan to cut it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
