"""Series once they are read: how they are specified, merged, filled, checked and written."""
