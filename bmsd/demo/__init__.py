"""Everything at once on one machine: the bench, the daemon, a broker and the dashboard."""
