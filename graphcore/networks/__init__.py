"""Take a grid, a water network or a street map from the library that models it.

None of those libraries is imported here, and pandas only once an adapter is called.
"""

from graphcore.convert.network import Network
from graphcore.networks.osmnx import from_osmnx
from graphcore.networks.pandapower import from_pandapower
from graphcore.networks.wntr import from_wntr

__all__ = ["Network", "from_osmnx", "from_pandapower", "from_wntr"]
