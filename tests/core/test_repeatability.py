"""A run on several ranks can be repeated exactly."""

from specimens import on_two_ranks

SHARES = """
import firedrake_pf as pf

for mesh in pf.box([0, 0, 0], [1, 1, 1], size=0.1), pf.rectangle([0, 0], [1, 1], size=0.02):
    sums = mesh.comm.allgather(mesh.coordinates.dat.data_ro.sum())
    if mesh.comm.rank == 0:
        print("shares", sums)
"""


def test_two_ranks_share_a_mesh_alike_in_each_run(monkeypatch):
    monkeypatch.delenv("SCOTCH_PTHREAD_NUMBER", raising=False)
    first, second = (on_two_ranks("-c", SHARES) for _ in range(2))
    assert first.count("shares") == 2 and first == second
