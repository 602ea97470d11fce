from ._estimate import estimate_regions as estimate_regions
from ._estimate import estimate_track_regions as estimate_track_regions
from ._from_files import estimate_from_files as estimate_from_files
from ._options import OPTIONS as OPTIONS
from ._result import RegionResult as RegionResult
