"""What an attrition fit has assumed, and when its settings are too narrow for the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimators.attrition.settings import AttritionSettings
from estimators.fitting.comparing import shifts
from estimators.fitting.solving import Solved
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch

_EITHER_WAY = "If F really goes on rising, M is too low; if it falls, M is too high."


def assumptions(settings: AttritionSettings, batch: Batch, solved: Solved) -> Iterator[Note]:
    releases, step = batch.design.tables["releases"], batch.design.step
    if "step_offset" not in releases:
        text = (
            f"Fish were taken to be released at the start of a {step}. If they were tagged part-way through it,"
            f" and recaptures are counted by calendar {step}, M is too low. Then give `step_offset` in the data, such"
            " as 0.5."
        )
        yield Note("warning" if _few_return_at_first(solved) else "note", text)

    by_length = "length" in releases and "age" not in releases
    if settings.fishing.by == "time" or not ("age" in releases or (by_length and settings.growth)):
        text = "F was taken to be the same for fish of every age and size. If it really rises as they grow, M is too"
        text += " low; if it falls, M is too high."
        if by_length and settings.fishing.by is None:
            yield Note("warning", f"{text} A growth curve, given or fitted, would let it vary.")
        else:
            yield Note("note", text)
    elif settings.fishing.settles:
        text = "F was taken to change ever less at ages well beyond those tagged. The intervals allow for its changing."
        yield Note("note", f"{text} {_EITHER_WAY}")
    else:
        slots = (slot.names[0] for slot in solved.model.parameters.slots)
        last = max(int(name.rpartition(".")[2]) for name in slots if name.startswith("F."))
        yield Note("note", f"F was taken to be the same at every age from {last}. {_EITHER_WAY}")
    if "time" not in releases:
        yield Note("note", "The releases have no `time`, so F was taken to be the same in every year and season.")
    if by_length and settings.growth and not settings.growth.has_spread:
        text = (
            "The growth curve has no spread, so each length was given one age. That can bias M by a tenth either way."
        )
        yield Note("warning", f"{text} Give the curve's `cv` or `sd`.")


def of_the_first_age(solved: Solved) -> Iterator[Note]:
    """M by length soars where a growth curve starts near 0 cm, and measured fish that may be so young share in that."""
    found, groups = solved.estimates, solved.model.builder.groups
    M = dict(zip(found.names, found.estimate[0], strict=True))
    first, second = (M.get(f"M_combined.{age}", M.get(f"M_female.{age}", np.nan)) for age in (0, 1))
    if groups.key and first > 4 * second > 0 and groups.age_quantile(0.01) <= 1:
        text = (
            f"M at age 0 is {first / second:.2g} times that at age 1, and some measured fish may be younger than 1. The"
            " estimate then depends greatly on their exact ages."
        )
        yield Note("warning", f"{text} Use a shorter step, or a growth curve with a realistic length at age 0.")


def _few_return_at_first(solved: Solved) -> bool:
    """Whether every fleet's F is clearly low in the step of release, as it would be if that were only part of one."""
    found = solved.estimates
    first = [i for i, name in enumerate(found.names) if name.startswith("F_mixing.") and name.endswith(".0")]
    return bool(first) and bool(np.all(found.estimate[0, first] + 3 * found.se[0, first] < 1))


def of_narrower_settings(settings: AttritionSettings, batch: Batch, solved: Solved) -> Iterator[Note]:
    """Fit again without each setting that assumes more than the default does, and see whether M moves."""
    shape, releases = settings.fishing, batch.design.tables["releases"]
    has_ages = "age" in releases or ("length" in releases and settings.growth is not None)
    wider: list[tuple[dict[str, Any], str, str]] = []
    if shape.by != "time" and not shape.settles and has_ages:
        free = shape.model_copy(update={"ages": None, "old_ages": "settling", "smoothing": None})
        wider.append(({"fishing": free}, "If F may go on changing with age", "Remove the settings of F at age."))
    if (shape.by == "time" and has_ages) or (shape.by == "age" and "time" in releases):
        both = {"fishing": shape.model_copy(update={"by": None}), "mixing_steps": settings.fixed_mixing_steps}
        wider.append((both, "If F may vary with both age and time", "Remove `fishing.by`."))
    for changes, condition, remedy in wider:
        found = shifts(solved.estimates, settings.refit(batch, **changes), settings.levels_of_M)
        if moved := [shift for shift in found if shift.is_beyond_chance]:
            yield Note("warning", f"{condition}, {moved[0]}. So it is probably too {moved[0].direction}. {remedy}")
