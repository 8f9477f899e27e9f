"""The probe that tests rival explanations: a quick decoder whose signals are kept apart by origin."""
