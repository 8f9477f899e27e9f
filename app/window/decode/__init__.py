"""The Decode workspace."""
