# The top equaliser's test: cells from empty to full, charged at 1 A until all are high.
# The published test starts one cell at 3.67 V, which bmsd would treat as an over-voltage.
profile: lfp-8s-top
set: {pack.capacity_ah: 2}      # small cells, so that the trickle fills an empty one in hours
cells:
  soc: [0.01, 0.35, 0.80, 1.00, 0.55, 0.20, 0.95, 0.65]   # 2.68 V to 3.60 V
charger: {amps: 1}
hours: 7.5
scan_s: 5
