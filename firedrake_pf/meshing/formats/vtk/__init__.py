"""VTK's files, XML or legacy, in one piece or several.

meshio is not used: it keeps only the last piece, and skips voxels and strips with a warning.
"""

from .legacy import read_vtk
from .xml_files import read_vtu

__all__ = ["read_vtk", "read_vtu"]
