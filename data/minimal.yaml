# A windhydro project: one river, one wind farm, one order a day. docs/tutorial.md makes it your own.
# $ABOUT
start_date: $START_DATE  # the first day that can be planned

# settlement is two_price or single_price.
market: $MARKET

# Files as you downloaded them: paths or globs, relative to this file.
# capacity_mw is the installed power behind a wind series. The farm gets its share of that.
inputs: $INPUTS

wind_farms:
  ridge: {capacity_mw: 60}

hydro_plants:
  lake:
    downstream: falls
    delay_hours: 2
    max_volume_hm3: 300
    start_volume_hm3: 180  # only where no level is measured
    inflow_m3s: 14         # only where no inflow is measured
    level_curve:           # lets levels be read and shown in metres
      - {level_m: 820, volume_hm3: 0}
      - {level_m: 836, volume_hm3: 120}
      - {level_m: 851, volume_hm3: 300}
    curve:                 # from water to power
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 24, power_mw: 48}
      - {discharge_m3s: 30, power_mw: 58}
    # restrictions: [{from: "2030-09-16 06:00", to: 2030-09-18, max_power_mw: 0, reason: inspection}]
  falls:                   # run of river: it stores nothing
    max_volume_hm3: 0
    start_volume_hm3: 0
    inflow_m3s: 3
    min_release_m3s: 2
    curve:
      - {discharge_m3s: 0, power_mw: 0}
      - {discharge_m3s: 35, power_mw: 8}

# Values the lake's water over the year ahead, once a week. It needs years of inflow.lake under inputs.
$SEASONAL: {plants: [lake]}

models:
  portfolio:
    plants: [lake, falls]
    farms: [ridge]
    end_condition: water_values  # sell water only where the price beats what it is worth later
