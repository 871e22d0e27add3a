"""How often the interval of `simtest solve` holds a brute-force answer: how many tags for a 15% error in female M?"""

import time
import tomllib
import warnings

import numpy as np
from scipy.stats import norm

import simtest
from simtest.arrays import TomlTable

STUDY = """
[operating_model]
type = "tagging"
step = "year"
recovery_period = 8
mortality = { schedule = "constant", M_female = 0.4, M_male = 0.3 }
fleets.trawl.F = 0.3
sex_ratio_samples = { ages = [1, 2, 3, 4, 5, 6, 7, 8], size = 200 }

[operating_model.tags.dart]
initial_loss = 0.05
chronic_loss = 0.02
reporting = { trawl = 0.7 }
releases = { ages = [1, 2, 3, 4], numbers = 1, total = 2000 }

[estimators.attrition]
type = "attrition"
mortality = { schedule = "constant", by_sex = true }
tags.dart = { initial_loss = 0.05, chronic_loss = 0.02, reporting = { trawl = 0.7 } }
"""
TARGET = 0.15
BRUTE_FORCE_SEEDS = {500: 101, 700: 102, 1000: 103, 1400: 104}  # by the number of tags
BRUTE_FORCE_REPLICATES = 3000
SEEDS = range(1, 11)


def study(tags: int) -> TomlTable:
    tables = tomllib.loads(STUDY)
    tables["operating_model"]["tags"]["dart"]["releases"]["total"] = tags
    return tables


def brute_force() -> float:
    """Where a line through the logarithms meets the target. Each point has its own seed, so they are independent."""
    errors = []
    mcses = []
    for tags, seed in BRUTE_FORCE_SEEDS.items():
        results = simtest.run(study(tags), replicates=BRUTE_FORCE_REPLICATES, seed=seed, jobs=1, progress=False)
        (cell,) = results.wide.query("estimand == 'M_female'").itertuples()
        print(f"{tags} tags: relative RMSE {cell.relative_rmse:.4f} (Monte Carlo error {cell.relative_rmse_mcse:.4f})")
        errors.append(cell.relative_rmse)
        mcses.append(cell.relative_rmse_mcse)

    log_tags = np.log(list(BRUTE_FORCE_SEEDS))
    weights = np.divide(errors, mcses)
    (slope, intercept), covariance = np.polyfit(log_tags, np.log(errors), 1, w=weights, cov="unscaled")
    answer = (np.log(TARGET) - intercept) / slope
    at_answer = np.array([answer, 1])
    reach = norm.ppf(0.975) * np.sqrt(at_answer @ covariance @ at_answer) / abs(slope)
    lower, upper = np.exp([answer - reach, answer + reach])
    print(f"Brute force: {np.exp(answer):.0f} tags ({lower:.0f} to {upper:.0f})")
    return float(np.exp(answer))


def holds(answer: float, seed: int) -> bool:
    start = time.perf_counter()
    start_of_work = time.process_time()
    results = simtest.solve(
        study(2000),
        vary="total",
        between=(100, 10_000),
        estimand="M_female",
        measure="relative_rmse",
        target=TARGET,
        seed=seed,
        jobs=1,
        progress=False,
    )
    seconds = f"{time.perf_counter() - start:.0f} s, {time.process_time() - start_of_work:.0f} s of processor time"
    found = results.solution
    is_held = len(found) == 1 and bool(found["lower"][0] <= answer <= found["upper"][0])
    said = ", ".join(f"{row.value:.0f} ({row.lower:.0f} to {row.upper:.0f})" for row in found.itertuples())
    print(f"Seed {seed}: {said} {'holds' if is_held else 'misses'} it; {seconds}")
    return is_held


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    true_answer = brute_force()
    held = sum(holds(true_answer, seed) for seed in SEEDS)
    print(f"{held} of {len(SEEDS)} intervals hold the brute-force answer.")
