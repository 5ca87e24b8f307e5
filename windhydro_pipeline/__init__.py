"""windhydro: day-ahead bidding for wind and hydro."""
