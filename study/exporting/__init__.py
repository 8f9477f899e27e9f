"""Handing a study on: as BIDS, as MNE's objects, and as spreadsheets."""
