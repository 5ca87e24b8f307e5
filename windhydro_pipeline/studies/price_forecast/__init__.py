"""The open benchmark of day-ahead price forecasts of Lago, Marcjasz, De Schutter and Weron (2021)."""
