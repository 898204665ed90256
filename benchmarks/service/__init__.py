"""The HTTP service, as real processes on loopback."""
