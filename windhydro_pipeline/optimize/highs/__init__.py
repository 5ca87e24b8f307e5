"""The seam to HiGHS: the only code that touches it."""
