"""The text exports of particular devices' programs."""
