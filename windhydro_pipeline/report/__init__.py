"""What people read: the report, order files and plant schedules."""
