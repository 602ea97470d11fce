from ._from_files import intervals_from_file as intervals_from_file
from ._gwas import gwas_intervals as gwas_intervals
from ._images import image_intervals as image_intervals
from ._intervals import rank_intervals as rank_intervals
from ._options import OPTIONS as OPTIONS
from ._resampling import resampled_intervals as resampled_intervals
from ._result import RankResult as RankResult
