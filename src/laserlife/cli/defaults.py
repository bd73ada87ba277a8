"""The defaults of the flags of `li`, `life`, `drift` and `calc`. `export` leaves out a flag that has its default."""

METHOD = "robust"
DIST = "lognormal"
CONFIDENCE = 0.9
AT_H = 87_600
TEMPERATURE = "ambient"
PATH = "auto"
POOLING = "auto"
SKIP_H = 0
SUDDEN = "wearout"
