# Ranked balancing through an hour's charge at 2 A, from cells that are 80 mV apart.
profile: nmc-13s
cells:
  soc: [0.442, 0.429, 0.480, 0.504, 0.504, 0.492, 0.504, 0.492, 0.504, 0.524, 0.514, 0.514, 0.442]
charger: {amps: 2}
hours: 1
