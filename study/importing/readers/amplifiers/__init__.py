"""EEG amplifiers' formats, where MNE alone is not enough."""
