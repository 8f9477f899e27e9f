"""Kinematic synergies: the estimator, and describing a study's movements with it."""
