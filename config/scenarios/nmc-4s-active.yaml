# Four unequal cells charged from 3.0 V for 100 minutes at 1.5 A.
# The paper gives no capacities; these are invented, to make the cells drift apart.
profile: nmc-4s-active
cells:
  soc: 0.01
  capacity_ah: [2.4, 2.5, 2.7, 2.1]
charger: {amps: 1.5}
hours: 1.667
