"""What is stale, and who computes it."""
