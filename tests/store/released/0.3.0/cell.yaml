# A cell model from `bmsd fit`. Name this file in soc.model, or give it to `bmsd replay --model`.
# Resistances are ohms times ampere-hours at 25 °C: divide by a cell's capacity.
# Each row of the curve: state of charge, volts at rest, and the volts that hysteresis
# adds after a charge or takes away after a discharge.
version: 1
chemistry: lfp
capacity_ah: null
series_ohm_ah: 0.06
branches:
- {tau_s: 8, ohm_ah: 0.015, lag_per_c: 0.0}
- {tau_s: 60, ohm_ah: 0.025, lag_per_c: 0.005}
- {tau_s: 600, ohm_ah: 0.015, lag_per_c: 0.02}
series_activation: {cold_k: 2000, warm_k: 1000}
branch_activation: {cold_k: 3500, warm_k: 2500}
empty_rise: 1.0
cold_hysteresis_v: 0.006
cold_loss_per_k: null
hysteresis_span: 0.08
curve_error_v: 0.006
curve_error_soc: 0.01
resistance_error: 0.8
curve:
- [0.0, 2.4, 0.06]
- [0.01, 2.71, 0.06]
- [0.02, 2.86, 0.05]
- [0.035, 2.98, 0.042]
- [0.05, 3.056, 0.036]
- [0.075, 3.144, 0.031]
- [0.1, 3.192, 0.027]
- [0.15, 3.221, 0.024]
- [0.2, 3.246, 0.025]
- [0.25, 3.265, 0.026]
- [0.3, 3.28, 0.026]
- [0.35, 3.292, 0.024]
- [0.4, 3.3, 0.019]
- [0.5, 3.306, 0.017]
- [0.6, 3.313, 0.018]
- [0.65, 3.317, 0.019]
- [0.7, 3.324, 0.019]
- [0.75, 3.338, 0.016]
- [0.8, 3.345, 0.014]
- [0.9, 3.352, 0.013]
- [0.95, 3.364, 0.015]
- [0.97, 3.385, 0.018]
- [0.98, 3.41, 0.02]
- [0.99, 3.46, 0.02]
- [1.0, 3.56, 0.02]
