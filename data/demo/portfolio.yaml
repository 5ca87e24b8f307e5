hydro_plants:
  # A river of two plants, sized like Gallejaur and Vargfors on the Skellefte river (Spine case study A5).
  upper_fall:
    downstream: lower_fall
    delay_minutes: 30
    max_volume_he: 3600
    start_volume_he: 1800  # also the target at the horizon's end, unless end_volume_he is given
    inflow_m3s: 133
    prior_discharge_m3s: 133
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 235, power_mw: 164.5}
      - {discharge_m3s: 310, power_mw: 214}
  lower_fall:
    max_volume_he: 4000
    start_volume_he: 2000
    inflow_m3s: 3.5
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 243, power_mw: 100.7}
      - {discharge_m3s: 320, power_mw: 131}

models:
  # One bid curve a period for a river, a pumped storage plant and a wind farm together.
  portfolio:
    plants: [upper_fall, lower_fall, upper_lake]
    farms: [iberia]
    strategies: [curve, blocks, separate, perfect_foresight]  # blocks runs only if it is named
    deviation_limit_mw: 0  # imbalance that may be planned beyond the wind's own forecast error
    end_band_hours: 4  # a reservoir may end this much full discharge away from its target
    end_condition: water_values  # look a week ahead; targets returns to the start level every night
    # connections: {grid: {export_limit_mw: 700, import_limit_mw: 100}}
    # risk: {measure: cvar, share: 0.98}
    # unit_commitment: true
