"""Every constant of the model. docs/explanation/model.md has the same table, with the reasons.

Effects are in standard errors of one site.
"""

import numpy as np

# The features: equations 2 and 3.
BORROWED_DF = 20
SMOOTHING_SDS = (0.45, 1.1)  # in FWHMs of the noise

# The map's level and its amount of signal: equations 4 to 6.
AMPLITUDES = np.geomspace(0.1, 10, 24)
SPREADS_PER_AMPLITUDE = np.geomspace(0.03, 2, 16)

# The prior of a site: equations 7 and 8.
N_COMPONENTS = 8
EM_STEPS = 20
PRIOR_SITES = 2.0
RARE_SIGNAL_SD = 3.0
RARE_SIGNAL_DF = 3.0

# Pure noise is louder in some of the map: equation 10.
LOUD_SHARE = 0.1
LOUD_VARIANCE = 3.0
