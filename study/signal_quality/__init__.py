"""The one check of signal quality: live, on import, in analyses and in the report."""
