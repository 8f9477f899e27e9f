"""The closed loop, in which a live decoder drives a hand."""
