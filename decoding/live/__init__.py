"""Decoders and signal views on live streams."""
