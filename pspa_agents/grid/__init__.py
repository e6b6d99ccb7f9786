"""The network, its units and its flow models. No Mesa and no I/O."""
