"""Meshes of triangles and tetrahedra: made, read, described and refined."""

from .conversion import as_simplices
from .files import read_mesh
from .info import MeshInfo, attach_info, fingerprint, mesh_info
from .refinement import refine_to_size
from .shapes import Hole, Zone, box, rectangle

__all__ = [
    "Hole",
    "MeshInfo",
    "Zone",
    "as_simplices",
    "attach_info",
    "box",
    "fingerprint",
    "mesh_info",
    "read_mesh",
    "rectangle",
    "refine_to_size",
]
