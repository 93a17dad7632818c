"""Every decision. No I/O, clock or thread: one step serves daemon, simulator and replay."""
