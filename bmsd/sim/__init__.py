"""The simulated bench, which sits below the real drivers."""
