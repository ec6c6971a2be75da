"""Calls of one value that travel together. Threads do the work, for both clients."""
