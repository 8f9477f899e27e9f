"""The check of confounds: can the eyes, scalp muscle or drift explain a result?

A quick ridge decoder, the probe, is scored on the result's own folds (``check``), with each
confound's features alone and left out (``ablation``). Its scores name the source (``source``).
"""
