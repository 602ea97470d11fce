from ._from_files import select_file_rows as select_file_rows
from ._from_files import select_from_files as select_from_files
from ._from_images import select_voxels as select_voxels
from ._options import OPTIONS as OPTIONS
from ._result import RowResult as RowResult
from ._select import select_rows as select_rows
