"""Cell-by-cell battery monitor, balancer and diagnostic bench for the Raspberry Pi."""

__version__ = "0.3.0"
