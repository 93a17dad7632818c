pack:
  id: bench-1
  chemistry: lfp
  cells: 2
  capacity_ah: 20
limits:
  cell_max_v: 3.65
  cell_min_v: 2.5
  cell_deep_v: 1.9
  cell_floor_v: 1
  charge_max_a: 20
  discharge_max_a: 24.6
  charge_min_c: 0
  charge_max_c: 45
  discharge_min_c: -20
  discharge_max_c: 60
  rise_max_c_per_min: 10
balancing:
  strategy: budget
  auto: true
  chase_max: 0.2
  resistor_ohms: 5.6
  resistor_rating_w: 5
  start_mv: 50
  stop_mv: 10
  min_v: 3.35
  settle_s: 0.05
  measure_every_s: 5
  pause_c: 80
  resume_c: 60
  heat_budget_w: null
  avoid_neighbours: false
  top_v: null
  top_mv_per_k: 5
  ranked_s: [2, 1.1, 1, 0.9]
  cell_charge_a: 1.5
  transfer_a: 1
  transfer_efficiency: 0.85
charging:
  stop_v: 3.62
  full_v: 3.45
  restart_v: 3.34
  tail_c: 0.05
  max_hours: 24
  trickle_a: 0.3
  soc_min: 0
  soc_max: 1
  full_every_days: 30
  full_hold_hours: 24
  storage_soc: 0.5
hardware:
  reviewed: false
  rig: null
  wiring: direct
  cells:
    - {address: 0x48, mux: 0x70, mux_channel: 0, ain: 0}
    - {address: 0x49, mux: 0x70, mux_channel: 0, ain: 0}
  pack_voltage: null
  temperatures:
    - {sensor: ntc, cells: [1], input: {address: 0x48, mux: 0x70, mux_channel: 0, ain: 1}}
    - {sensor: ntc, cells: [2], input: {address: 0x49, mux: 0x70, mux_channel: 0, ain: 1}}
    - {sensor: ntc, measures: resistor, cells: [1], input: {address: 0x48, mux: 0x70, mux_channel: 0, ain: 2}}
    - {sensor: ntc, measures: resistor, cells: [2], input: {address: 0x49, mux: 0x70, mux_channel: 0, ain: 2}}
  current: {sensor: ina226, chip: {address: 0x40}}
  bleed:
    - {pin: 9}
    - {pin: 10}
  cell_charge: []
  converters: []
  pins:
    charge: {pin: 21}
    load: {pin: 22}
    trickle: null
    fan: {pin: 25}
    buzzer: {pin: 26}
    led: {pin: 27}
    button: {pin: 5, active_low: true}
    heartbeat: {pin: 23}
    latch_arm: {pin: 24}
    latch_sense: {pin: 6}
    mux_reset: {pin: 7, active_low: true}
  data_rate_sps: 128
  i2c_khz: 400
  latch_timeout_s: 0.8
service:
  scan_period_s: 0.1
  state_dir: /var/lib/bmsd/bench-1
  socket: /run/bmsd/bench-1/control.sock
  soc_watchdog: auto
  soc_watchdog_device: /dev/watchdog
bench:
  channels: null
  pack_types: {}
  smallest_ah: 0.5
  largest_ah: 150
protection:
  voltage_delay_s: 0.3
  current_delay_s: 0.08
  temperature_delay_s: 2
  voltage_hysteresis_mv: 30
  temperature_hysteresis_c: 3
  rider_warning_s: 0
  sag_retries: 0
  resume_after_crash: false
soc:
  method: filter
  model: cell.yaml
fan:
  on_c: 40
  off_c: 35
  with_balancing: true
standby:
  after_min: 30
  period_s: 0.4
  power_off_days: 0
history:
  every_s: 10
  max_mb: 200
mqtt:
  host: null
  port: 1883
  username: null
  password_file: null
  tls: false
  ca_file: null
  cert_file: null
  key_file: null
  commands: []
  home_assistant: true
web:
  host: "127.0.0.1"
  port: 8080
  names: []
  private: false
shop:
  name: null
  contact: null
  logo: null
  technician: null
lcd:
  chip: null
  size: "16x2"
  page_s: 3
console:
  port: null
  baud: 9600
  charger_control: false
