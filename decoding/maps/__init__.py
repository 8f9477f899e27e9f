"""What happened where on the scalp. These describe the data, and test nothing."""
