# Written by `bmsd calibrate`.
version: 2
inputs:
  i2c-1/0x70.0/0x48/ain0:
    gain: 1.01
    offset: 0.0
    points:
    - measured: 3.3
      actual: 3.333
  i2c-1/0x40/ina226:
    gain: 1.1
    offset: 0.0
    points:
    - measured: -5.0
      actual: -5.5
    confirmed: true
