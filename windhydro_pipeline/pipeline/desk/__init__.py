"""The live day: the order, its lock, the cleared schedule and the settlement of what was sent."""
