"""The checks behind `bmsd doctor`. They only look: none opens a bus, a pin or the watchdog."""
