"""The remarks that a method puts in a row's note, and that the Results paragraph obeys.

Each reads "cause, so consequence". Reports know one by its cause, so that results saved with
another wording of the consequence are still understood. None may hold "; ", which parts remarks.
"""

INTERVAL_ONLY = "too little evidence to tell its size, so report the interval and not the estimate"
MAY_BE_NOISE = "noise alone could have made it, so it needs repeating"
RARE = "little of the map resembles it, so the prior adds little"
ROUGH = "rougher than the noise model, so check the smoothness or give the residuals"
UNSETTLED = "the computation did not settle, so compare it with the posterior method"
MIXED_POORLY = "sampler mixed poorly, so use the default"  # follows the sampler's name
