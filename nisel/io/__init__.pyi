from .packages._afni import read_afni as read_afni
from .packages._fsl import read_fsl as read_fsl
from .packages._nidm import read_nidm as read_nidm
from .packages._source import Source as Source
from .packages._reader import read_source as read_source
from .packages._spm import read_spm as read_spm
from .genome._tracks import Track as Track
from .genome._tracks import read_track as read_track
