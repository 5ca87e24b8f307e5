"""The real day: its replay, its settlement, and the physical audit."""
