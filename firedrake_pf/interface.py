"""The public names, which the package hands out."""

import firedrake_pf.analysis as analysis

from .case import load_case
from .convergence import converge
from .core.errors import ConvergenceError, InputError, StudyWarning
from .materials import Hyperelastic, LinearElastic, MooneyRivlin, NeoHookean, PEnergy, PQEnergy
from .meshing import Hole, Region, Zone, box, disc, polygon, read_mesh, rectangle
from .output.figures import plotting
from .output.recording import record
from .problem.boundaries import Boundary
from .problem.cracks import Crack
from .problem.description import Problem
from .problem.fracture import Fracture
from .problem.gauges import Gauge
from .problem.loading import Loading, Stage
from .problem.platens import Platen
from .problem.settings import Settings
from .problem.structure import Interface, WeakPlane
from .problem.temperature import Temperature
from .problem.terms import Term
from .simulation import Simulation
from .stepping.records import Step
from .studies import fit, sweep

__all__ = [
    "Boundary",
    "ConvergenceError",
    "Crack",
    "Fracture",
    "Gauge",
    "Hole",
    "Hyperelastic",
    "InputError",
    "Interface",
    "LinearElastic",
    "Loading",
    "MooneyRivlin",
    "NeoHookean",
    "PEnergy",
    "PQEnergy",
    "Platen",
    "Problem",
    "Region",
    "Settings",
    "Simulation",
    "Stage",
    "Step",
    "StudyWarning",
    "Temperature",
    "Term",
    "WeakPlane",
    "Zone",
    "analysis",
    "box",
    "converge",
    "disc",
    "fit",
    "load_case",
    "plotting",
    "polygon",
    "read_mesh",
    "record",
    "rectangle",
    "sweep",
]
