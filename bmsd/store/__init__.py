"""SQLite: the latch, events, packs with their visits, and history."""
