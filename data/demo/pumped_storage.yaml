wind_farms:
  # The two Iberian farms of Castronuovo et al. (2014) together.
  iberia: {capacity_mw: 352}

pumped_storage:
  # The reversible plant of Castronuovo et al. (2014). It starts and ends each day empty.
  upper_lake:
    turbine_mw: 190
    turbine_efficiency: 0.92
    pump_mw: 184
    pump_efficiency: 0.84
    capacity_mwh: 603

models:
  # Wind with pumped storage: trade stored wind, hold reserve for the farms, or cancel their imbalance.
  pumped_storage:
    plants: [upper_lake]
    farms: [iberia]
    robustness: 0.6  # chance_constrained counts on the wind that comes with this probability
    # premium: {amount: 30.98, floor: 75.40, cap: 89.86}  # paid on top of spot
    daily_inflow_mwh: {upper_lake: 603}  # only in hydro_only, hydro_pumping and hydro_reserve
    reserve:  # hydro_reserve
      quantile: best  # the one that earned most on past days, or a number such as 0.75
      hours: 2  # keep water and room for this many hours of the reserve
      fee_share: 0.5  # the plant's share of the imbalance cost that it spares the farms
    balancing:  # filter and strategic
      # robustness: 0.6  # bid the wind that comes with this probability instead of the forecast
      window_hours: 12
      every_hours: 6
