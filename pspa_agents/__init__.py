"""See how an electricity market finds its prices.

`__init__.pyi` lists the public names. They load on first use, so that `pspa --help` need not wait
for Mesa and pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
