"""Water values over the year, by stochastic dual dynamic programming."""
