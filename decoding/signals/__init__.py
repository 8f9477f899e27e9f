"""From recorded streams to features: filters, measures, and their cache."""
