from .samplers._autocorrelation import effective_sample_size as effective_sample_size
from .samplers._chain import sample_tmn as sample_tmn
