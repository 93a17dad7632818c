# The workshop bench's test: a resting pack near full goes from 200 mV apart to under 20 mV.
profile: lfp-10s
cells:
  soc: [0.972, 0.950, 0.9977, 0.961, 0.985, 0.955, 0.992, 0.968, 0.979, 0.990]
hours: 2.5
