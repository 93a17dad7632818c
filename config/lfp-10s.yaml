# yaml-language-server: $schema=bmsd.schema.json
# Settings for the workshop bench, which has a bleed resistor on each cell.
# `bmsd check -c FILE` validates this file and prints all that it leaves to defaults.

pack:
  id: bench-1               # names the MQTT topics and the state folder
  chemistry: lfp            # lfp, nmc, lto, sodium or custom
  cells: 10                 # in series; the default wiring follows this number
  capacity_ah: 20

# Passing a limit opens a switch. Those left out come from the chemistry's preset.
limits:
  cell_max_v: 3.65
  cell_min_v: 2.5
  charge_max_a: 5
  discharge_max_a: 20
  charge_min_c: 0
  charge_max_c: 45
  discharge_min_c: -20
  discharge_max_c: 60

balancing:
  strategy: hysteresis      # or budget, top, ranked
  resistor_ohms: 5.6
  start_mv: 50              # start when a cell is this far above the lowest
  stop_mv: 10               # stop when every cell is this close to it

# The default wiring is one ADS1115 and two NTCs per cell, and a 3 mOhm shunt on an INA226.
# Write here only what differs on your bench.
hardware:
  reviewed: false           # no output goes on until you check the wiring and set this true
  # current: {sensor: ina226, shunt_mohm: 3}
  # pins: {charge: 21, load: 22, fan: 25, buzzer: null}

# mqtt:
#   host: 127.0.0.1
#   port: 1883
