wind_farms:
  plateau: {capacity_mw: 150}

hydro_plants:
  # A made-up river: a lake that holds about a week of inflow, and two stations that run with its releases.
  high_lake:
    downstream: gorge
    delay_hours: 1
    min_volume_hm3: 20
    max_volume_hm3: 120
    start_volume_hm3: 70  # also the target at the horizon's end, unless end_volume_hm3 is given
    inflow_m3s: 150
    min_release_m3s: 20
    prior_discharge_m3s: 150
    head:
      forebay_m: [400, 0.12, -0.0003]  # level from volume in hm³, constant first
      tailrace_m: [300, 0.008]  # level from release in m³/s
      productivity_mw_per_m3s_m: 0.0088
      max_discharge_m3s: 320
  gorge:
    downstream: weir
    delay_hours: 2.5
    max_volume_hm3: 0
    start_volume_hm3: 0
    inflow_m3s: 10
    prior_discharge_m3s: 160
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 240, power_mw: 60}
      - {discharge_m3s: 340, power_mw: 82}
  weir:
    max_volume_hm3: 0
    start_volume_hm3: 0
    inflow_m3s: 5
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 300, power_mw: 36}

models:
  # What stored water is worth over the coming week, and the one volume to commit for the whole day.
  water_value:
    plants: [high_lake, gorge, weir]
    farms: [plateau]
    peak_load_mw: 120  # own customers, served before anything is sold
    hour_ahead_limit_mw: 20  # how far delivery may stray from the commitment
    horizon_days: 7
    storage_points: 9
    # uncertain_inflow: {spread: 0.3, persistence: 0.8}
