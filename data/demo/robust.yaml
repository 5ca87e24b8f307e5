wind_farms:
  # The farm of the 30-bus case of Xia et al. (2019).
  atlantic: {capacity_mw: 420}

thermal_units:
  # Table 3 of Xia et al. (2019). The costs of reserve and the initial states are assumptions.
  g1:
    max_power_mw: 300
    min_power_mw: 60
    cost_per_mw2h: 0.052
    cost_per_mwh: 38.4
    fixed_cost_per_h: 220
    start_cost: 400
    stop_cost: 200
    min_up_hours: 5
    min_down_hours: 5
    ramp_up_mw_per_h: 88
    ramp_down_mw_per_h: 88
    reserve_up_cost_per_mwh: 5
    reserve_down_cost_per_mwh: 5
    initially_on: true
  g2:
    max_power_mw: 200
    min_power_mw: 40
    cost_per_mw2h: 0.05
    cost_per_mwh: 25.76
    fixed_cost_per_h: 160
    start_cost: 333.33
    stop_cost: 166.67
    min_up_hours: 2
    min_down_hours: 2
    ramp_up_mw_per_h: 80
    ramp_down_mw_per_h: 80
    reserve_up_cost_per_mwh: 5
    reserve_down_cost_per_mwh: 5
    initially_on: true
  g3:
    max_power_mw: 100
    min_power_mw: 20
    cost_per_mw2h: 0.018
    cost_per_mwh: 32.8
    fixed_cost_per_h: 200
    start_cost: 200
    stop_cost: 100
    min_up_hours: 1.5
    min_down_hours: 1.5
    ramp_up_mw_per_h: 80
    ramp_down_mw_per_h: 80
    reserve_up_cost_per_mwh: 5
    reserve_down_cost_per_mwh: 5
    initially_on: true
  g4:
    max_power_mw: 80
    min_power_mw: 16
    cost_per_mw2h: 0.0148
    cost_per_mwh: 34.4
    fixed_cost_per_h: 150
    start_cost: 200
    stop_cost: 100
    min_up_hours: 1
    min_down_hours: 1
    ramp_up_mw_per_h: 64
    ramp_down_mw_per_h: 64
    reserve_up_cost_per_mwh: 5
    reserve_down_cost_per_mwh: 5
    initially_on: true
  g5:
    max_power_mw: 50
    min_power_mw: 10
    cost_per_mw2h: 0.01
    cost_per_mwh: 28.8
    fixed_cost_per_h: 170
    start_cost: 100
    stop_cost: 50
    min_up_hours: 1
    min_down_hours: 1
    ramp_up_mw_per_h: 40
    ramp_down_mw_per_h: 40
    reserve_up_cost_per_mwh: 5
    reserve_down_cost_per_mwh: 5
    initially_on: true

hydro_plants:
  # Levels, losses and units are from EPE's PDE 2030. Start volumes, inflows, the delay and the
  # forbidden zones (below 25 % and from 45 to 60 % of a unit's rating) are assumptions.
  nova_ponte:
    downstream: miranda
    delay_minutes: 320
    min_volume_hm3: 2412
    max_volume_hm3: 12792
    start_volume_hm3: 9000
    inflow_m3s: 300
    prior_discharge_m3s: 300
    min_release_m3s: 49
    head:
      forebay_m: [752.1499, 1.22835e-2, -1.25688e-6, 7.852509e-11, -1.97863e-15]
      tailrace_m: [693.2959, 1.25721e-2, -1.26882e-5, 8.511947e-9, -2.14229e-12]
      productivity_mw_per_m3s_m: 0.009223
      penstock_loss_m_per_m3s2: 2.523e-5  # 0.93 m at a unit's full flow
      max_discharge_m3s: 576
      units: 3
      max_unit_mw: 170
      forbidden_zones_mw: [[0, 42.5], [76.5, 102]]
  miranda:
    min_volume_hm3: 974
    max_volume_hm3: 1120
    start_volume_hm3: 1050
    inflow_m3s: 50
    min_release_m3s: 55
    head:
      forebay_m: [684.7029, -4.019e-3, -7.93603e-7, 2.78513e-8, -1.42009e-11]
      tailrace_m: [624.5249, 1.7833e-3, -5.98414e-7, 1.5994e-10, -1.98653e-14]
      productivity_mw_per_m3s_m: 0.009117
      penstock_loss_m_per_m3s2: 4.741e-5  # 2.4 m at a unit's full flow
      max_discharge_m3s: 675
      units: 3
      max_unit_mw: 136
      forbidden_zones_mw: [[0, 34], [61.2, 81.6]]

pumped_storage:
  # Table 4 of Xia et al. (2019): 108 m³ a MWh generated and 85.2 m³ a MWh pumped, as stored energy.
  reversible:
    turbine_mw: 90
    pump_mw: 90
    min_turbine_unit_mw: 18
    min_pump_unit_mw: 18
    turbine_efficiency: 0.8882
    pump_efficiency: 0.8882
    capacity_mwh: 20850
    min_mwh: 7531
    start_mwh: 15637
    head_m: 3825.6  # only makes the reservoir the table's 2 hm³
    turbine_start_cost: 300
    pump_start_cost: 300
    idle_minutes: 30

models:
  # Serve a load at least cost over a network, holding reserve for a band of wind around the forecast.
  robust:
    plants: [g1, g2, g3, g4, g5, nova_ponte, miranda, reversible]
    farms: [atlantic]
    peak_load_mw: 1400
    period_minutes: 60  # the paper's 15 take several times as long
    network: ieee30  # or a MATPOWER file in this folder
    line_limit_scale: 13  # the network's ratings are for a load of 189 MW
    buses: {g1: 1, g2: 2, g3: 13, g4: 22, g5: 23, nova_ponte: 27, miranda: 27, reversible: 11, atlantic: 5}
    confidence: 0.95  # of the interval that the band tries to cover
    hydro_agc: true  # whether hydro units follow the wind
    gap: 0.05  # the search aims at 0.01 all the same, and most days prove that
    branch_and_bound: false  # keep the search's best plan rather than branch for a proof
    # budgets: {up_hours: 12, down_hours: 12}  # open the band for at most so long
