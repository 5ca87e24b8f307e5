"""From a sheet of cells to a series: finding the table, its times and its values."""
