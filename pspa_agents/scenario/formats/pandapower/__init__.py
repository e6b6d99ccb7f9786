"""pandapower networks. Only these modules need pandapower, and they import it late."""
