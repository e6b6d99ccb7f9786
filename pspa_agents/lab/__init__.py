"""The live lab: the player on a local server that runs the real model."""
