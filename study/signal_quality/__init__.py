"""The one judge of signal quality: live, on import, in analyses and in the report."""
