"""The browser of a whole run."""
