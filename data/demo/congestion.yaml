wind_farms:
  # A farm of the size in Matevosyan, Olsson and Söder, beside the upper Skellefte river.
  mountain_wind: {capacity_mw: 60}

hydro_plants:
  # The upper nine plants of the Skellefte river, from the Spine project's case study A5. `he` is an
  # hour-equivalent, 3,600 m³. Inflows are set so that each plant keeps its prior discharge, and with no
  # end_volume_he each week ends at the start volumes.
  Rebnis:
    downstream: Bergnäs
    delay_minutes: 2880
    max_volume_he: 205560
    start_volume_he: 70244
    inflow_m3s: 21.5
    prior_discharge_m3s: 21.5
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 60.72, power_mw: 49.21}
      - {discharge_m3s: 80, power_mw: 64.05}
  Sadva:
    downstream: Bergnäs
    delay_minutes: 2880
    max_volume_he: 168000
    start_volume_he: 99058
    inflow_m3s: 34.6
    prior_discharge_m3s: 34.6
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 53.13, power_mw: 23.83}
      - {discharge_m3s: 70, power_mw: 31.01}
  Bergnäs:
    downstream: Slagnäs
    delay_minutes: 60
    max_volume_he: 216120
    start_volume_he: 114544
    inflow_m3s: 48.9
    prior_discharge_m3s: 105
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 121.44, power_mw: 6.15}
      - {discharge_m3s: 160, power_mw: 8}
  Slagnäs:
    downstream: Bastusel
    delay_minutes: 240
    max_volume_he: 768
    start_volume_he: 384
    inflow_m3s: 1.6
    prior_discharge_m3s: 106.6
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 121.44, power_mw: 5.38}
      - {discharge_m3s: 160, power_mw: 7}
  Bastusel:
    downstream: Grytfors
    delay_minutes: 60
    spill_delay_minutes: 150
    max_volume_he: 8208
    start_volume_he: 5581
    inflow_m3s: 4.1
    prior_discharge_m3s: 110.7
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 129.03, power_mw: 76.85}
      - {discharge_m3s: 170, power_mw: 100.04}
  Grytfors:
    downstream: Gallejaur
    delay_minutes: 15
    max_volume_he: 1248
    start_volume_he: 1061
    inflow_m3s: 6.5
    prior_discharge_m3s: 117.2
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 125.23, power_mw: 23.83}
      - {discharge_m3s: 165, power_mw: 31.02}
  Gallejaur:
    downstream: Vargfors
    delay_minutes: 30
    spill_delay_minutes: 150
    max_volume_he: 3600
    start_volume_he: 1224
    inflow_m3s: 1.0
    prior_discharge_m3s: 118.2
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 235.29, power_mw: 164.54}
      - {discharge_m3s: 310, power_mw: 214.15}
  Vargfors:
    downstream: Rengård
    delay_minutes: 180
    max_volume_he: 4008
    start_volume_he: 3387
    inflow_m3s: 1.4
    prior_discharge_m3s: 119.6
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 242.88, power_mw: 100.7}
      - {discharge_m3s: 320, power_mw: 131.07}
  Rengård:
    max_volume_he: 1400
    start_volume_he: 1022
    inflow_m3s: 21.9
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 166.98, power_mw: 27.67}
      - {discharge_m3s: 220, power_mw: 36.01}

models:
  # Hydro and wind behind one line: the wind owner pays the hydro owner to make room.
  congestion:
    plants: [Rebnis, Sadva, Bergnäs, Slagnäs, Bastusel, Grytfors, Gallejaur, Vargfors, Rengård]
    farms: [mountain_wind]
    line_plants: [Rebnis, Sadva, Bergnäs, Slagnäs, Bastusel]  # 210 MW, which go first on the line
    line_mw: 200
    service_share: 0.5  # of what curtailed wind has been worth; or agree on a service_price
    price_tree: {max_leaves: 4}  # a bid has a point for each leaf: raise it for daily use
    wind_tree: {max_leaves: 3}
    # local_load_mw: 20  # at its peak, behind the line
    # week_end_volume_hm3: {2017-01-15: {Rebnis: 240, Sadva: 350}}  # from mid-term planning, by Sunday
