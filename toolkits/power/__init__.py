"""Power flow, AC optimal power flow, TCSC placement and N-1 checks on pandapower nets and MATPOWER cases."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
