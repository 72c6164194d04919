"""Writes a `Sample` in each format, in a form that its specification allows, chosen by the seed.

Each writer returns the file's path, and whether its tags have names rather than numbers.
"""

import gzip
import struct

import h5py
import meshio
import numpy as np
from random_meshes import FACES, NAMES, by_shape
from scipy.io import netcdf_file

_GMSH = {
    "line": (1, 8),
    "triangle": (2, 9),
    "quad": (3, 16),
    "tetra": (4, 11),
    "hexahedron": (5, 17),
    "wedge": (6, 18),
}
_XDMF = {
    "line": ("Polyline", 2, 34),
    "triangle": ("Triangle", 4, 36),
    "quad": ("Quadrilateral", 5, 37),
    "tetra": ("Tetrahedron", 6, 38),
    "wedge": ("Wedge", 8, 40),
    "hexahedron": ("Hexahedron", 9, 48),
}
# The sides in the order of Exodus's manual.
_EXODUS = {
    "triangle": ("TRI", FACES["triangle"]),
    "quad": ("QUAD", FACES["quad"]),
    "tetra": ("TETRA", ["124", "234", "143", "132"]),
    "wedge": ("WEDGE", ["1254", "2365", "1463", "132", "456"]),
    "hexahedron": ("HEX", ["1265", "2376", "3487", "1584", "1432", "5678"]),
}


def gmsh(sample, folder):
    old, binary, parametric = (sample.either() for _ in range(3))
    label = 5 + 3 * sample.random.permutation(len(sample.points))

    def row(kinds, *values):
        if binary:
            return struct.pack("<" + kinds, *values)
        return " ".join(map(str, values)).encode() + b"\n"

    def section(name, *parts):
        return b"$%b\n%b\n$End%b\n" % (name.encode(), b"".join(parts), name.encode())

    def nodes(indices):
        if old:
            kinds, more = ("iidd", (2, 1, 0.5, 0.25)) if parametric else ("", ())
            rows = [row("iddd" + kinds, label[i], *sample.points[i], *more) for i in indices]
            return section("Parametric" * parametric + "Nodes", b"%d\n" % len(rows), *rows)
        head = row("4q", 1, len(indices), 1, 9999) + row("3iq", 2, 1, int(parametric), len(indices))
        rows = [
            row("ddd" + "dd" * parametric, *sample.points[i], *[0.5] * 2 * parametric)
            for i in indices
        ]
        return section("Nodes", head, *(row("q", label[i]) for i in indices), *rows)

    def elements(some, dim):
        rows = []
        for number, e in enumerate(some, 1):
            kind, own = _GMSH[e.shape][sample.quadratic], label[list(e.nodes)]
            if not old:
                rows += [row("3iq", dim, e.tag, kind, 1), row(f"{1 + len(own)}q", number, *own)]
            else:
                head = (kind, 1, 2, number) if binary else (number, kind, 2)
                rows.append(row(f"{6 + len(own)}i", *head, e.tag, 99, *own))
        count = b"%d\n" % len(some) if old else row("4q", len(some), len(some), 1, 9999)
        return section("Elements", count, *rows)

    dims = {tag: sample.dim - (tag > 2) for tag in (3, 7, 1, 2)}
    head = b"%b %d 8\n" % (b"2.2" if old else b"4.1", binary) + struct.pack("<i", 1) * binary
    names = "".join(f'{dim} {tag} "{NAMES[tag]}"\n' for tag, dim in dims.items())
    text = section("MeshFormat", head) + section("Comments", b"$Nodes are below")
    text += section("PhysicalNames", b"4\n", names.encode())
    if not old:
        counts = [2 * (dim in dims.values()) for dim in range(4)]
        rows = [row("i6dqiq", tag, *[0.0] * 6, 1, tag, 0) for tag in dims]
        text += section("Entities", row("4q", *counts), *rows)
    for part in np.array_split(np.arange(len(label)), sample.pick([1, 2])):
        text += nodes(part)
    text += elements(sample.facets, sample.dim - 1) + elements(sample.cells, sample.dim)
    (folder / "a.msh").write_bytes(text)
    return folder / "a.msh", sample.either()


def abaqus(sample, folder):
    def spelt(word, shortest):
        word = word[: sample.random.integers(shortest, len(word) + 1)]
        return sample.pick([str.upper, str.lower, str.title])(word)

    def listed(numbers):
        chunks = np.array_split(np.array(numbers), len(numbers) // 8 + 1)
        return ",\n".join(", ".join(map(str, chunk)) for chunk in chunks)

    in_part, user = sample.either(), sample.either()
    shift = np.array([0, 2.5, 0]) * in_part
    nodes = f"*{spelt('node', 4)}\n** A comment\n"
    for number, point in enumerate(sample.points - shift, 1):
        values = [
            sample.pick(["", "0."]) if x == 0 else f"{x:e}".replace("e", sample.pick("eD"))
            for x in point
        ]
        nodes += f"{2 * number}, {','.join(values[: sample.dim])}\n"
    (folder / "Sub").mkdir()
    (folder / "Sub/the nodes.inp").write_text(nodes)
    (folder / "Sub/outer.inp").write_text(
        f'*Include, input="{sample.pick(["", "sub/"])}The nodes.inp"\n'
    )
    mesh = sample.pick([nodes, f"*{spelt('include', 4)}, {spelt('input', 3)}=Sub\\outer.inp\n"])

    for index, e in enumerate(sample.cells, 1):
        own, name = [2 * node + 2 for node in e.nodes], NAMES[e.tag]
        kind = f"{'CPE' if sample.dim == 2 else 'C3D'}{len(own)}"
        if user:
            mesh += f"*User element, type=U{index}, nodes={len(own)}, coordinates={sample.dim}\n1\n"
            mesh += f"*Element, type=U{index}\n{listed([1000 + index, *own])}\n"
        gap = sample.pick([" ", "\n"])
        mesh += (
            f"*{spelt('element', 4)}, {spelt('type', 2)} = {kind},{gap}{spelt('elset', 3)}={name}\n"
        )
        mesh += listed([index, *own]) + sample.pick(["", ","]) + "\n"
    mesh += f"*Elset, elset=all, {spelt('generate', 3)}\n1, 999,\n"
    mesh += "*Solid Section, elset=all, material=m\n,\n"
    mesh += f"*Nset, nset=left\n{listed([2 * node + 2 for node in sample.nodes_of(3)])}\n"
    mesh += f"*{spelt('surface', 7)}, name=top, type={spelt('element', 2)}\n"
    mesh += "".join(f"{f.cell + 1}, S{f.face}\n" for f in sample.facets if f.tag == 7)
    loose = "*Node\n9001, 9., 9.\n*Element, type=MASS, elset=weight\n9001, 9001\n"
    if in_part:
        mesh = f"*Part, name=P\n{mesh}*End Part\n*Assembly, name=A\n*Instance, name=P-1, part=P\n"
        mesh += f", 2.5\n*End Instance\n{loose}*End Assembly\n"
    rest = "*Material, name=m\n*Elas\n1., .3\n*Step\n*Buckle\n*End Step\n"
    (folder / "a.inp").write_text("*Heading\n" + mesh + loose * (not in_part) + rest)
    return folder / "a.inp", True


def xdmf(sample, folder):
    def item(values):
        values, form = np.asarray(values), sample.pick(["XML", "HDF", "Binary", None])
        kind = "Int" if values.dtype.kind == "i" else "Float"
        name = f"d{sample.random.integers(10**9)}"
        attributes = f'Dimensions="{" ".join(map(str, values.shape))}"'
        if form:
            attributes += (
                f' Format="{form}" {sample.pick(["DataType", "NumberType"])}="{kind}" Precision="8"'
            )
        text = " ".join(map(str, values.ravel()))
        if form == "HDF":
            with h5py.File(folder / "a.h5", "a") as file:
                file[name], text = values, f"\n a.h5:/{name} "
        elif form == "Binary":
            (folder / name).write_bytes(
                bytes(4) + values.astype(f">{values.dtype.kind}8").tobytes()
            )
            attributes, text = attributes + ' Endian="Big" Seek="4"', name
        return f"<DataItem {attributes}>{text}</DataItem>"

    def grid(name, elements, geometry):
        offset = sample.pick([0, 1])
        attributes = sample.pick([f'BaseOffset="{offset}"', f'Offset="{-offset}"'])
        if len(by_shape(elements)) > 1 or sample.either():
            kind, values = "Mixed", []
            for e in elements:
                number = _XDMF[e.shape][1 + sample.quadratic]
                values += [number, *[2] * (number == 2), *np.add(e.nodes, offset)]
        else:
            kind, values = _XDMF[elements[0].shape][0], np.add([e.nodes for e in elements], offset)
            if sample.quadratic:
                kind = f"{kind.replace('Polyline', 'Edge')}_{values.shape[1]}"
            values = values.ravel() if sample.either() else values
        return (
            f'<Grid Name="{name}">{geometry}'
            f'<Topology {sample.pick(["Type", "TopologyType"])}="{kind}" '
            f'{attributes}>{item(values)}</Topology><Attribute Name="u">{item(sample.points[:, 0])}'
            f'</Attribute><Attribute Name="{name}" Center="Cell">{item([e.tag for e in elements])}'
            "</Attribute></Grid>"
        )

    def document(grids):
        xi = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
        return f'<?xml version="1.0"?><Xdmf {xi}><Domain>{grids}</Domain></Xdmf>'

    x, path = sample.points, "/Xdmf/Domain/Grid[@Name='cells']/Geometry"
    geometry = sample.pick(
        [
            f"<Geometry>{item(x.ravel())}</Geometry>",
            f'<Geometry GeometryType="{"XYZ"[: sample.dim]}">{item(x[:, : sample.dim])}</Geometry>',
            f'<Geometry Type="X_Y_Z">{"".join(map(item, x.T))}</Geometry>',
        ]
    )
    grids = grid("cells", sample.cells, geometry)
    if sample.either():
        included = f'<xi:include href="a.xdmf" xpointer="xpointer({path})"/>'
        facets = grid("facets", sample.facets, sample.pick([geometry, included]))
        (folder / "a_facets.xdmf").write_text(document(facets))
    else:
        grids += grid("facets", sample.facets, f'<Geometry Reference="XML">{path}</Geometry>')
    (folder / "a.xdmf").write_text(document(grids))
    return folder / "a.xdmf", False


def exodus(sample, folder):
    """One block for each tag and shape. So only the block's name tells its region."""
    space = sample.pick([sample.dim, 3])
    shells = sample.dim == 2 and space == 3
    x = sample.points[:, :space].T
    arrays = (
        {"coord": x}
        if sample.either()
        else dict(zip(("coordx", "coordy", "coordz"), x, strict=False))
    )
    keys = sorted({(e.tag, e.shape) for e in sample.cells})
    order, types = [], {}
    for index, key in enumerate(keys, 1):
        members = [i for i, e in enumerate(sample.cells) if (e.tag, e.shape) == key]
        arrays[f"connect{index}"] = np.array([sample.cells[i].nodes for i in members]) + 1
        swaps = {15: [12, 13, 14, 9, 10, 11], 20: [16, 17, 18, 19, 12, 13, 14, 15]}
        if swap := swaps.get((nodes := arrays[f"connect{index}"]).shape[1]):
            nodes[:, min(swap) :] = nodes[:, swap]
        order, types[f"connect{index}"] = order + members, _EXODUS[key[1]][0]
        if shells:
            types[f"connect{index}"] = {"triangle": "TRISHELL", "quad": "SHELL"}[key[1]]
    top = [facet for facet in sample.facets if facet.tag == 7]

    def side(facet):
        shape = sample.cells[facet.cell].shape
        sides = [set(corners) for corners in _EXODUS[shape][1]]
        return sides.index(set(FACES[shape][facet.face - 1])) + 1 + 2 * shells

    def words(*names):
        return np.array(names, dtype="S33").view("S1").reshape(-1, 33)

    arrays |= {
        "eb_prop1": 10 * np.arange(1, 1 + len(keys)),
        "eb_names": words(*(NAMES[tag] for tag, _ in keys)),
        "ss_prop1": np.array([1]),
        "ss_names": words("top"),
        "elem_ss1": np.array([order.index(facet.cell) + 1 for facet in top]),
        "side_ss1": np.array([side(facet) for facet in top]),
        "ns_prop1": np.array([1]),
        "ns_names": words("left"),
        "node_ns1": np.add(sample.nodes_of(3), 1),
    }
    if sample.either():
        with h5py.File(folder / "a.exo", "w") as file:
            file.update(arrays)
            for name, kind in types.items():
                file[name].attrs["elem_type"] = np.bytes_(kind)
    else:
        with netcdf_file(folder / "a.exo", "w", version=sample.pick([1, 2])) as file:
            for name, values in arrays.items():
                for size in {
                    f"n{size}": size for size in values.shape
                }.items() - file.dimensions.items():
                    file.createDimension(*size)
                kind = {"i": "i", "f": "d", "S": "c"}[values.dtype.kind]
                variable = file.createVariable(name, kind, [f"n{size}" for size in values.shape])
                variable[:], variable.elem_type = values, types.get(name, "none")
    return folder / "a.exo", True


def dolfin(sample, folder):
    shape = "triangle" if sample.dim == 2 else "tetrahedron"

    def rows(tag, names, table):
        lines = [
            " ".join(f'{n}="{v}"' for n, v in zip(names, (i, *r), strict=False))
            for i, r in enumerate(table)
        ]
        return "".join(f"<{tag} {lines[i]}/>" for i in sample.random.permutation(len(lines)))

    values = ""
    for facet in sample.facets:
        corners = sorted(sample.cells[facet.cell].corners)
        (local,) = (i for i, corner in enumerate(corners) if corner not in facet.corners)
        values += f'<value cell_index="{facet.cell}" local_entity="{local}" value="{facet.tag}"/>'
    facets = f'<mesh_value_collection dim="{sample.dim - 1}">{values}</mesh_value_collection>'
    corners = rows(shape, ["index", "v0", "v1", "v2", "v3"], [e.corners for e in sample.cells])
    cells = rows("entity", ["index", "value"], [[e.tag] for e in sample.cells])
    inside, suffix = sample.either(), sample.pick([".xml", ".xml.gz"])
    files = {
        "a": f'<mesh celltype="{shape}" dim="{sample.dim}">'
        f"<vertices>{rows('vertex', ['index', *'xyz'], sample.points)}</vertices>"
        f"<cells>{corners}</cells>"
        f"<domains>{facets * inside}</domains></mesh>",
        "a_physical_region": f'<mesh_function dim="{sample.dim}">{cells}</mesh_function>',
        "a_facet_region": f"<mesh_function>{facets * (not inside)}</mesh_function>",
    }
    for name, text in files.items():
        data = f"<dolfin>{text}</dolfin>".encode()
        (folder / (name + suffix)).write_bytes(gzip.compress(data) if ".gz" in suffix else data)
    return folder / f"a{suffix}", False


def netgen(sample, folder):
    """Each facet or triangle is a face of its own, so that no number is a place in the file."""

    def section(name, rows):
        return f"{name}\n{len(rows)}\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)

    flat = sample.cells if sample.dim == 2 else sample.facets
    text = f"mesh3d\ndimension\n{sample.dim}\ngeomtype\n0\n"
    text += section(
        "surfaceelements", [(i, e.tag, 1, 0, 3, *np.add(e.nodes, 1)) for i, e in enumerate(flat, 1)]
    )
    if sample.dim == 3:
        text += section("volumeelements", [(e.tag, 4, *np.add(e.nodes, 1)) for e in sample.cells])
    else:
        edges = [(e.tag, 0, *np.add(e.nodes, 1), -1, -1, 1, 0, 1, 0, 1, 1) for e in sample.facets]
        text += section("edgesegmentsgi2", edges)
    (folder / "a.vol").write_text(text + section("points", sample.points) + "endmesh\n")
    return folder / "a.vol", False


def _through_meshio(suffix, key, **options):
    def write(sample, folder):
        groups = by_shape(sample.cells + sample.facets)
        cells = [(shape, np.array([e.corners for e in some])) for shape, some in groups.items()]
        tags = [
            np.array([e.tag for e in some]) * (-1 if suffix == "med" else 1)
            for some in groups.values()
        ]
        mesh = meshio.Mesh(sample.points, cells, cell_data={key: tags})
        mesh.cell_tags = {-tag: [name] for tag, name in NAMES.items()}
        mesh.write(folder / f"a.{suffix}", **{k: sample.pick(v) for k, v in options.items()})
        return folder / f"a.{suffix}", suffix == "med"

    return write


# Each with the kinds of sample that its format can hold.
WRITERS = {
    "gmsh": (gmsh, {}),
    "abaqus": (abaqus, {}),
    "xdmf": (xdmf, {}),
    "exodus": (exodus, {}),
    "dolfin": (dolfin, {"simplices": True, "linear": True}),
    "netgen": (netgen, {"simplices": True, "linear": True}),
    "med": (_through_meshio("med", "cell_tags"), {"linear": True}),
    "vtu": (_through_meshio("vtu", "material", binary=[True, False]), {"linear": True}),
    "vtk": (_through_meshio("vtk", "material", binary=[True, False]), {"linear": True}),
    "medit": (_through_meshio("mesh", "medit:ref"), {"linear": True}),
    "avs": (_through_meshio("avs", "avsucd:material"), {"linear": True}),
}
