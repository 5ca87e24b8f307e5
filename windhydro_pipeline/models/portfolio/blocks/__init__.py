"""The strategy `blocks`: whole schedules in exclusive groups."""
