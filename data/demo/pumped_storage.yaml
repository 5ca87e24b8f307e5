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
  # Wind with pumped storage: store cheap wind and sell it when prices are high.
  pumped_storage:
    plants: [upper_lake]
    farms: [iberia]
    robustness: 0.6  # chance_constrained counts on the wind that comes with this probability
    # premium: {amount: 30.98, floor: 75.40, cap: 89.86}  # paid on top of spot
