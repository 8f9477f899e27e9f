"""Public recordings, downloaded and made into a study."""

CREDIT = (
    "Data: the EEG Motor Movement/Imagery Dataset (Schalk et al. 2004), "
    "from PhysioNet (Goldberger et al. 2000)."
)
