"""Files as cells, and the numbers, times, units and names in them as people write them."""
