"""How often the assessment warns that M depends on its structure, or that little supports M.

python benchmarks/structure_rates.py SCENARIO N

It fits the first N data sets of a scenario of `bigeye-assessment`, on one core.
"""

import sys
from collections import Counter

from simtest.files.document import Document
from simtest.jobs.study.file import read_study
from simtest.methods.arithmetic import one_thread
from simtest.methods.random_streams import Streams

if __name__ == "__main__":
    study = read_study(Document.open("bigeye-assessment", ("run",)))
    (scenario,) = (one for one in study.scenarios if one.name == sys.argv[1])
    model = scenario.operating_model.build()
    estimator = scenario.estimators["assessment"].build().model_copy(update={"retrospective": 0})
    warnings: Counter[str] = Counter()
    for replicate in range(1, int(sys.argv[2]) + 1):
        data, _ = model.simulate(Streams(study.settings.seed, replicate))
        with one_thread():
            warnings.update({note.kind for note in estimator.fit(data).notes if note.level == "warning"})
        print(f"After {replicate}: {dict(warnings)}", flush=True)
