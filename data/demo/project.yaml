# A windhydro project. docs/configuration.md in the windhydro repository lists every key.
# $ABOUT
version: 1

# The first day that can be planned.
start_date: $START_DATE

# settlement is two_price or single_price.
market: $MARKET

# Paths and globs, absolute or relative to this file. A farm with no series of its own produces
# its capacity / capacity_mw of the shared wind series.
inputs: $INPUTS

planning:
  time: "10:00"       # local time on the day before delivery
  state: independent  # carried: each day starts where the day before ended

scenarios:
  count: 1000
  reduce_to: 30
