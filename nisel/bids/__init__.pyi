from ._options import OPTIONS as OPTIONS
from ._run import run_bids as run_bids
from ._summary import BidsSummary as BidsSummary
