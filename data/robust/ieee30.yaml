# The 30-bus system of Alsac and Stott (1974), with the figures of MATPOWER's case30.
# Only what a DC power flow needs is kept.

# bus: load in MW
load_mw:
  1: 0
  2: 21.7
  3: 2.4
  4: 7.6
  5: 0
  6: 0
  7: 22.8
  8: 30
  9: 0
  10: 5.8
  11: 0
  12: 11.2
  13: 0
  14: 6.2
  15: 8.2
  16: 3.5
  17: 9
  18: 3.2
  19: 9.5
  20: 2.2
  21: 17.5
  22: 0
  23: 3.2
  24: 8.7
  25: 0
  26: 3.5
  27: 0
  28: 0
  29: 2.4
  30: 10.6

lines:
  - {from_bus: 1, to_bus: 2, reactance_pu: 0.06, limit_mw: 130}
  - {from_bus: 1, to_bus: 3, reactance_pu: 0.19, limit_mw: 130}
  - {from_bus: 2, to_bus: 4, reactance_pu: 0.17, limit_mw: 65}
  - {from_bus: 3, to_bus: 4, reactance_pu: 0.04, limit_mw: 130}
  - {from_bus: 2, to_bus: 5, reactance_pu: 0.2, limit_mw: 130}
  - {from_bus: 2, to_bus: 6, reactance_pu: 0.18, limit_mw: 65}
  - {from_bus: 4, to_bus: 6, reactance_pu: 0.04, limit_mw: 90}
  - {from_bus: 5, to_bus: 7, reactance_pu: 0.12, limit_mw: 70}
  - {from_bus: 6, to_bus: 7, reactance_pu: 0.08, limit_mw: 130}
  - {from_bus: 6, to_bus: 8, reactance_pu: 0.04, limit_mw: 32}
  - {from_bus: 6, to_bus: 9, reactance_pu: 0.21, limit_mw: 65}
  - {from_bus: 6, to_bus: 10, reactance_pu: 0.56, limit_mw: 32}
  - {from_bus: 9, to_bus: 11, reactance_pu: 0.21, limit_mw: 65}
  - {from_bus: 9, to_bus: 10, reactance_pu: 0.11, limit_mw: 65}
  - {from_bus: 4, to_bus: 12, reactance_pu: 0.26, limit_mw: 65}
  - {from_bus: 12, to_bus: 13, reactance_pu: 0.14, limit_mw: 65}
  - {from_bus: 12, to_bus: 14, reactance_pu: 0.26, limit_mw: 32}
  - {from_bus: 12, to_bus: 15, reactance_pu: 0.13, limit_mw: 32}
  - {from_bus: 12, to_bus: 16, reactance_pu: 0.2, limit_mw: 32}
  - {from_bus: 14, to_bus: 15, reactance_pu: 0.2, limit_mw: 16}
  - {from_bus: 16, to_bus: 17, reactance_pu: 0.19, limit_mw: 16}
  - {from_bus: 15, to_bus: 18, reactance_pu: 0.22, limit_mw: 16}
  - {from_bus: 18, to_bus: 19, reactance_pu: 0.13, limit_mw: 16}
  - {from_bus: 19, to_bus: 20, reactance_pu: 0.07, limit_mw: 32}
  - {from_bus: 10, to_bus: 20, reactance_pu: 0.21, limit_mw: 32}
  - {from_bus: 10, to_bus: 17, reactance_pu: 0.08, limit_mw: 32}
  - {from_bus: 10, to_bus: 21, reactance_pu: 0.07, limit_mw: 32}
  - {from_bus: 10, to_bus: 22, reactance_pu: 0.15, limit_mw: 32}
  - {from_bus: 21, to_bus: 22, reactance_pu: 0.02, limit_mw: 32}
  - {from_bus: 15, to_bus: 23, reactance_pu: 0.2, limit_mw: 16}
  - {from_bus: 22, to_bus: 24, reactance_pu: 0.18, limit_mw: 16}
  - {from_bus: 23, to_bus: 24, reactance_pu: 0.27, limit_mw: 16}
  - {from_bus: 24, to_bus: 25, reactance_pu: 0.33, limit_mw: 16}
  - {from_bus: 25, to_bus: 26, reactance_pu: 0.38, limit_mw: 16}
  - {from_bus: 25, to_bus: 27, reactance_pu: 0.21, limit_mw: 16}
  - {from_bus: 28, to_bus: 27, reactance_pu: 0.4, limit_mw: 65}
  - {from_bus: 27, to_bus: 29, reactance_pu: 0.42, limit_mw: 16}
  - {from_bus: 27, to_bus: 30, reactance_pu: 0.6, limit_mw: 16}
  - {from_bus: 29, to_bus: 30, reactance_pu: 0.45, limit_mw: 16}
  - {from_bus: 8, to_bus: 28, reactance_pu: 0.2, limit_mw: 32}
  - {from_bus: 6, to_bus: 28, reactance_pu: 0.06, limit_mw: 32}
