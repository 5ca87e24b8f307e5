wind_farms:
  W3: {capacity_mw: 250}

hydro_plants:
  # The second catchment of Abreu et al. (2012), Table I: H5 flows into H6, and H6 into H7.
  # The paper gives no start costs.
  H5:
    downstream: H6
    delay_hours: 2
    min_volume_hm3: 6
    max_volume_hm3: 16
    start_volume_hm3: 10
    inflow_hm3h: 0.3
    prior_discharge_hm3h: 0.3  # on its way down when the first day begins
    max_spill_hm3h: 1
    start_cost: 100
    ramp_up_mw_per_h: 79.8
    ramp_down_mw_per_h: 79.8
    curve:
      - {discharge_hm3h: 0.1, power_mw: 9.15}
      - {discharge_hm3h: 0.325, power_mw: 32.83}
      - {discharge_hm3h: 0.55, power_mw: 52.59}
      - {discharge_hm3h: 0.775, power_mw: 68.41}
      - {discharge_hm3h: 1, power_mw: 80.31}
  H6:
    downstream: H7
    delay_hours: 2
    min_volume_hm3: 5
    max_volume_hm3: 14
    start_volume_hm3: 9
    inflow_hm3h: 0.2
    prior_discharge_hm3h: 0.5
    max_spill_hm3h: 1
    start_cost: 100
    ramp_up_mw_per_h: 60
    ramp_down_mw_per_h: 60
    curve:
      - {discharge_hm3h: 0.1, power_mw: 2.30}
      - {discharge_hm3h: 0.325, power_mw: 21.46}
      - {discharge_hm3h: 0.55, power_mw: 37.46}
      - {discharge_hm3h: 0.775, power_mw: 50.31}
      - {discharge_hm3h: 1, power_mw: 59.99}
  H7:
    min_volume_hm3: 12
    max_volume_hm3: 30
    start_volume_hm3: 18
    inflow_hm3h: 0.12
    max_spill_hm3h: 2
    start_cost: 100
    ramp_up_mw_per_h: 120
    ramp_down_mw_per_h: 120
    curve:
      - {discharge_hm3h: 0.15, power_mw: 18.95}
      - {discharge_hm3h: 0.6125, power_mw: 53.42}
      - {discharge_hm3h: 1.075, power_mw: 81.72}
      - {discharge_hm3h: 1.5375, power_mw: 103.87}
      - {discharge_hm3h: 2, power_mw: 119.85}

models:
  # A river whose units are switched on and off, alone or firming up a wind farm.
  cascade:
    plants: [H5, H6, H7]
    farms: [W3]
    pairs: {H6: [W3]}  # when coordinated, H6 and W3 together sell one firm output a period
    risk: {measure: cvar, share: 0.99}  # adds the strategies that end in _risk, with 1 % less risk
    # step_minutes: 10      # follow the wind within each period
    # balancing_price: 30   # charged on every MWh of imbalance, on top of the market's settlement
