"""The chips of the bench, as their registers behave on the wire."""
