"""Inverse kinematics, path tracking and collision-free moves for serial arms."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
