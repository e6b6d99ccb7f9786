"""The network, its units and the AC load flow. No Mesa and no I/O."""
