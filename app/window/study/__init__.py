"""The study's panel, and the dialogs that add to a study or hand it on."""
