"""What an analysis works on: its runs, channels and trials, and their folds."""
