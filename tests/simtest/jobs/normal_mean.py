"""A study whose every measure has a closed form: the mean of ``n`` normal values, which is shifted by a known bias."""

from tests.support import write

CODE = """
import numpy as np

def simulate(rng, n=25, shift=0.0, mean=1.0, idle=0):
    if n != int(n):
        raise ValueError("n must be whole")
    se = 1 / np.sqrt(n)
    return (mean + shift + se * rng.standard_normal(), se), {"mu": mean}

def estimate(data, inflation=1.0):
    value, se = data
    return {"mu": (value, inflation * se)}
"""


def study(replicates=200, grid=None, scenarios=None, **model):
    write("normal.py", CODE)
    tables = {
        "study": {"replicates": replicates},
        "operating_model": {"type": "normal.py:simulate", "n": 25, "shift": 0.0} | model,
        "estimators": {"plain": {"type": "normal.py:estimate"}},
    }
    if grid:
        tables["grid"] = {"operating_model": grid}
    if scenarios:
        tables["scenarios"] = {name: {"operating_model": changes} for name, changes in scenarios.items()}
    return tables
