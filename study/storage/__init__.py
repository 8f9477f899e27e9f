"""The study on disk: its runs, their streams, and the stores of results and decoders."""
