# yaml-language-server: $schema=bmsd.schema.json
# A 48 V e-bike pack, measured on cumulative taps. Run `bmsd calibrate` before balancing:
# each cell is the difference of two taps, so an error of 0.1 % can be 50 mV.
# `bmsd check -c FILE` validates this file and prints all that it leaves to defaults.

pack:
  id: ebike-1
  chemistry: nmc
  cells: 13
  capacity_ah: 5

limits:
  charge_max_a: 3
  discharge_max_a: 5        # all that the ACS712 is rated for
  charge_max_c: 50
  discharge_max_c: 50

balancing:
  strategy: ranked          # or budget, which bleeds all high cells at once
  resistor_ohms: 28.5
  resistor_rating_w: 2
  ranked_s: [2.0, 1.1, 1.0, 0.9]    # bleed times of the four highest cells
  stop_mv: 10               # cells this close to the lowest count as equal to it

hardware:
  reviewed: false           # no output goes on until you check the wiring and set this true
  wiring: taps
  # Two chips' gains differ most where they meet high up, so the top four taps share one chip.
  cells:
    2: {address: 0x49}
    3: {address: 0x49}
    4: {address: 0x49}
    6: {address: 0x4A}
    7: {address: 0x4A}
    8: {address: 0x4A}
    10: {address: 0x4B}
    11: {address: 0x4B}
    12: {address: 0x4B}
  current: {sensor: acs712, mv_per_a: 185}
  temperatures:             # put in the ids from /sys/bus/w1/devices
    - {sensor: ds18b20, id: 28-000000000001, cells: [1, 2]}
    - {sensor: ds18b20, id: 28-000000000002, cells: [3, 4]}
    - {sensor: ds18b20, id: 28-000000000003, cells: [5, 6]}
    - {sensor: ds18b20, id: 28-000000000004, cells: [7, 8]}
    - {sensor: ds18b20, id: 28-000000000005, cells: [9, 10]}
    - {sensor: ds18b20, id: 28-000000000006, cells: [11, 12]}
    - {sensor: ds18b20, id: 28-000000000007, cells: [13]}
