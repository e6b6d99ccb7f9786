"""What looks past one step: saddle points, further starts, ties, and the gap."""
