"""The neighbourhoods of the LNS. Each becomes an operator, which results list under this name."""

from cpbatch.lns.neighbourhoods.machines import MACHINES
from cpbatch.lns.neighbourhoods.order import ORDER
from cpbatch.lns.neighbourhoods.window import WINDOW

NEIGHBOURHOODS = {"window": WINDOW, "machines": MACHINES, "order": ORDER}
