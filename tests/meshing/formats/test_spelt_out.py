"""MED, Medit, AVS and DOLFIN files, spelt out as their specifications describe them."""

import struct

import firedrake as fd
import h5py
import numpy as np
import pytest
from sample_meshes import boundary_points, measure, read_text
from vtk_grids import output, sizes_of
from vtkmodules.vtkIOGeometry import vtkAVSucdReader

import firedrake_pf as pf
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import mesh_info, read_mesh


def write_med(path, version, frame=0):
    """Tables go column by column, and a group's name takes 80 characters."""
    with h5py.File(path, "w") as file:
        mesh = file.create_group("ENS_MAA/plate")
        step = mesh if version == 2 else mesh.create_group("-0000000000000000001" * 2)
        for name, count, values in (
            ("NOE/COO", 4, [0.0, 2, 2, 0, 0, 0, 1, 1]),
            ("MAI/TR3/NOD", 2, [1, 1, 2, 3, 3, 4]),
            ("MAI/TR3/FAM", 2, [-1, 0]),
            (f"{'ARE' if version == 2 else 'MAI'}/SE2/NOD", 2, [3, 4, 4, 1]),
            (f"{'ARE' if version == 2 else 'MAI'}/SE2/FAM", 2, [-2, -3]),
            ("NOE/FAM", 4, [1, 1, 0, 0]),
        ):
            step.create_dataset(name, data=values).attrs["NBR"] = count
        (step["NOE/COO"] if version == 2 else mesh).attrs["REP"] = frame
        families = mesh.create_group("FAS") if version == 2 else file.create_group("FAS/plate")
        for number, names in {
            -1: ["soft"],
            -2: ["top", "g" * 80],
            -3: ["g" * 80],
            1: ["base"],
        }.items():
            family = families.create_group(f"{'NOEUD' if number > 0 else 'ELEME'}/F{number}")
            family.attrs["NUM"] = number
            text = "".join(name.ljust(80) for name in names).encode()
            if version == 2:
                family["GRO/NOM"] = np.frombuffer(text + b"\0", "S1")
            else:
                rows = family.create_dataset("GRO/NOM", (len(names),), np.dtype(("i1", (80,))))
                rows[...] = np.frombuffer(text, "i1").reshape(-1, 80)
    return path


@pytest.mark.parametrize("version", [2, 4])
def test_med_groups_keep_their_whole_names(tmp_path, version):
    mesh = read_mesh(write_med(tmp_path / "a.med", version))
    lengths = {name: measure(mesh, fd.ds, name) for name in mesh_info(mesh).boundaries}
    assert lengths == {"top": 2, "g" * 80: 3, "base": 2}
    assert boundary_points(mesh, "top")[:, 1].tolist() == [1, 1]
    assert measure(mesh, fd.dx, "soft") == 1
    with pytest.raises(InputError, match="Cartesian"):
        read_mesh(write_med(tmp_path / "a.med", version, frame=1))


POINTS = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1), (1.5, 0), (2, 0.5), (1.5, 0.5)]
# Each keyword with its code, and its rows of nodes and a reference.
MEDIT_TABLES = [
    ("Quadrilaterals", 7, [[1, 2, 5, 4, 1]]),
    ("RequiredEdges", 16, [[1]]),
    ("TrianglesP2", 24, [[2, 3, 5, 7, 9, 8, 2]]),
    ("Triangles", 6, [[3, 6, 5, 3]]),
    ("Edges", 5, [[4, 5, 7], [5, 6, 7]]),
]
MEDIT = 'MeshVersionFormatted\n2\nIdentifier\n"A plate"\nDimension 2\n# Geometry\nVertices 9\n'
MEDIT += "".join(f"{x} {y} 0\n" for x, y in POINTS)
for keyword, _, rows in MEDIT_TABLES:
    MEDIT += f" {keyword}\n{len(rows)}\n" + "".join(" ".join(map(str, r)) + "\n" for r in rows)


def binary_medit(version, order, tables=MEDIT_TABLES):
    real, place, whole = {1: "fii", 2: "dii", 3: "dqi", 4: "dqq"}[version]
    vertices = [value for point in POINTS for value in (*point, 0)]
    records = [(3, "i", [2]), (4, whole + (2 * real + whole) * 9, [9, *vertices])]
    for _, code, rows in tables:
        records.append((code, whole * (1 + np.size(rows)), [len(rows), *np.ravel(rows)]))
    data = struct.pack(order + "ii", 1, version)
    for code, layout, values in [*records, (54, "", [])]:
        record = struct.Struct(f"{order}i{place}{layout}")
        data += record.pack(code, (len(data) + record.size) * (code != 54), *values)
    return data


@pytest.mark.parametrize("form", ["text", (1, "<"), (2, ">"), (3, "<"), (4, "<")], ids=str)
def test_medit_keeps_cells_of_second_order_beside_others(tmp_path, form):
    path = tmp_path / ("a.mesh" if form == "text" else "a.meshb")
    path.write_bytes((MEDIT + "End").encode() if form == "text" else binary_medit(*form))
    mesh = read_mesh(path)
    assert [measure(mesh, fd.dx, i) for i in (1, 2, 3)] == [1, 0.5, 0.5]
    assert (measure(mesh, fd.ds, 7), measure(mesh, fd.ds)) == (2, 6)


def test_medit_files_that_may_lack_cells_say_so(tmp_path):
    with pytest.warns(pf.StudyWarning, match="lacks the keyword End"):
        read_text(tmp_path / "a.mesh", MEDIT)
    cubic = binary_medit(2, "<", [*MEDIT_TABLES, ("TrianglesP3", 90, [range(1, 12)])])
    for name, data, message in (
        ("a.mesh", MEDIT.replace("TrianglesP2", "TrianglesP3").encode(), "TrianglesP3"),
        ("a.mesh", MEDIT.replace("Edges\n2", "Edges\n1").encode(), "number of Edges"),
        ("a.mesh", b"MFEM mesh v1.0", "not a Medit mesh"),
        ("a.meshb", cubic, "code 90"),
        ("a.meshb", binary_medit(2, "<")[:-8], "truncated"),
    ):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=message):
            read_mesh(tmp_path / name)


# A brick with a pyramid on top and a prism at its side. A pyramid starts with its apex.
AVS = """# Three cells
11 4 0 0 0
1 0 0 0
2 2 0 0
3 2 1 0
4 0 1 0
5 0 0 1
6 2 0 1
7 2 1 1
8 0 1 1
9 1 0.5 2
10 3 0 0
11 3 0 1
1 1 hex 5 6 7 8 1 2 3 4
2 2 pyr 9 5 6 7 8
3 3 prism 6 11 7 2 10 3
4 7 quad 1 2 3 4
"""


def test_avs_cells_are_those_that_vtk_reads(tmp_path):
    mesh, reader = read_text(tmp_path / "a.avs", AVS, "utf-8-sig"), vtkAVSucdReader()
    (tmp_path / "b.avs").write_text(AVS)
    reader.SetFileName(str(tmp_path / "b.avs"))
    volumes = np.abs(sizes_of(output(reader)))[:3].tolist()
    assert [measure(mesh, fd.dx, i) for i in (1, 2, 3)] == volumes
    assert measure(mesh, fd.ds, 7) == 2
    for old, new, message in (("11 4", "11 2", "more cells"), ("pyr", "pyr2", "type pyr2")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / "a.avs", AVS.replace(old, new, 1))


DOLFIN = """<?xml version="1.0"?>
<dolfin xmlns:dolfin="http://fenicsproject.org">
  <mesh celltype="triangle" dim="2">
    <vertices size="4">
      <vertex index="0" x="0" y="0" />
      <vertex index="1" x="2" y="0" />
      <vertex index="2" x="0" y="1" />
      <vertex index="3" x="2" y="1" />
    </vertices>
    <cells size="2">
      <triangle index="0" v0="0" v1="1" v2="3" />
      <triangle index="1" v0="0" v1="2" v2="3" />
    </cells>
    <domains>
      <mesh_value_collection name="m" type="uint" dim="1" size="2">
        <value cell_index="1" local_entity="0" value="7" />
        <value cell_index="1" local_entity="2" value="3" />
      </mesh_value_collection>
    </domains>
  </mesh>
</dolfin>
"""


def test_a_dolfin_facet_lies_opposite_the_corner_of_its_number(tmp_path):
    mesh = read_text(tmp_path / "a.xml", DOLFIN)
    assert sorted(boundary_points(mesh, 7).tolist()) == [[0, 1], [2, 1]]
    assert sorted(boundary_points(mesh, 3).tolist()) == [[0, 0], [0, 1]]
