"""Looking through a whole run without loading it."""
