hydro_plants:
  # A made-up lake that holds half a year's inflow.
  lake:
    max_volume_hm3: 600
    start_volume_hm3: 360
    curve: [{discharge_m3s: 0, power_mw: 0}, {discharge_m3s: 60, power_mw: 62}, {discharge_m3s: 80, power_mw: 80}]

seasonal:
  # Its water is valued every Monday, from all the years of inflow.lake: see docs/seasonal.md.
  plants: [lake]

models:
  portfolio: {plants: [lake], end_condition: water_values}
