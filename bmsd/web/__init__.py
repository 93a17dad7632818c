"""The dashboard, a process of its own that talks to the control socket."""
