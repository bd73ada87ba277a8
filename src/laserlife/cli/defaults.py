"""The defaults of the flags of `li`, `life` and `drift`. `export` leaves a flag out where it has this value."""

METHOD = "robust"
DIST = "lognormal"
CONFIDENCE = 0.9
AT_H = 87_600
TEMPERATURE = "ambient"
PATH = "auto"
POOLING = "auto"
SKIP_H = 0
SUDDEN = "wearout"
