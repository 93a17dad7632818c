# A customer's pack in which cell 7 has lost a quarter of its capacity and doubled its resistance.
# A charger and a load are plugged in, and the technician has switched both off.
profile: lfp-10s
cells:
  capacity_ah: [19.6, 19.8, 19.5, 19.7, 19.9, 19.6, 14.8, 19.7, 19.5, 19.8]
  resistance_mohm: [2.0, 2.1, 2.0, 1.9, 2.0, 2.1, 4.3, 2.0, 2.1, 1.9]
  soc: [0.60, 0.60, 0.60, 0.60, 0.60, 0.60, 0.47, 0.60, 0.60, 0.60]
charger: {amps: 4}
load: {amps: 10}
hours: 12
events:
  - {command: charge off}
  - {command: load off}
