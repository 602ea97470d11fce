from ._estimate import estimate_clusters as estimate_clusters
from ._estimate import estimate_group_clusters as estimate_group_clusters
from ._estimator import ClusterEstimator as ClusterEstimator
from ._methods import METHOD_IMAGES as METHOD_IMAGES
from ._options import GROUP_OPTIONS as GROUP_OPTIONS
from ._options import MAP_OPTIONS as MAP_OPTIONS
from ._options import OPTIONS as OPTIONS
from ._result import ClusterResult as ClusterResult
