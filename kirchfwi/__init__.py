"""Elastic inversion of multicomponent seismic records with Kirchhoff prestack time operators.

The public API is listed in `__init__.pyi`, and keeps working from release to release. Each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
