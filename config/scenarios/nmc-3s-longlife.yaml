# Two cells at 50 % and 40 %. `bmsd compare nmc-3s-longlife` sets the converter against resistors.
profile: nmc-3s-longlife
set:
  hardware.converters: [{enable: 12, direction: 13}]
cells:
  soc: [0.50, 0.40]
hours: 5
scan_s: 5
