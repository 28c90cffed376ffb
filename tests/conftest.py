import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from polyrhythm.circuit.load import load_circuit

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text())

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def points_of(circuit, *rows):
    """Parameter points from mappings; keys that are no parameter of the circuit are ignored."""
    return np.array(
        [[row.get(name, value) for name, value in circuit.defaults.items()] for row in rows], float
    )


@pytest.fixture(scope="session")
def fhn():
    return load_circuit("fitzhugh_nagumo")
