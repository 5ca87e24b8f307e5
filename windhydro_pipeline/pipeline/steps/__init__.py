"""What each planning asset reads and computes."""
