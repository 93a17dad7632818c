"""Every decision. No I/O, no clock, no threads: the same step serves daemon, simulator and replay."""
