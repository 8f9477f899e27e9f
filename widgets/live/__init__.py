"""Views that are redrawn many times a second during a session."""
