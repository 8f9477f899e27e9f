"""The study on disk: its runs, their streams, and the shelves of results and decoders."""
