"""The optimizer core: one driver, many search methods, and no knowledge of any domain."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
