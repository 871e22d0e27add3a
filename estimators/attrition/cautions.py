"""What an attrition fit has assumed, and when its settings are too narrow for the data."""

from collections.abc import Iterator

from estimators.attrition.assembly import Assembly
from estimators.attrition.preparing import is_by_length
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.comparing import shifts
from estimators.fitting.results import Results
from estimators.fitting.solving import Solved
from simtest.arrays import Table
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.fish.estimands import Estimand

_EITHER_WAY = "If F really goes on rising, M is too low; if it falls, M is too high."


def assumptions(settings: AttritionSettings, batch: Batch, solved: Solved) -> Iterator[Note]:
    releases = batch.design.tables["releases"]
    if "step_offset" not in releases:
        yield _released_at_the_start(batch.design.step, solved.results)
    yield _shape_of_F_at_age(settings, releases, solved)
    if "time" not in releases:
        text = "The releases have no `time`, so F was taken to be the same in every year and season."
        yield Note("note", text, kind="F_steady_in_time")
    if is_by_length(releases) and settings.growth and not settings.growth.has_spread:
        text = (
            "The growth curve has no spread, so each length was given one age. That can bias M by a tenth either way."
            " Give the curve's `cv` or `sd`."
        )
        yield Note("warning", text, kind="sliced_releases")


def _released_at_the_start(step: str, results: Results) -> Note:
    """It is a warning if every fleet's F is clearly low in the step of release, as it would be in only part of one."""
    first = [result for result in results.of_kind("F_mixing") if result.estimand.liberty == 0]
    few_return = bool(first) and all(result.estimate + 3 * result.se < 1 for result in first)
    text = (
        f"Fish were taken to be released at the start of a {step}. If they were tagged part-way through it,"
        f" and recaptures are counted by calendar {step}, M is too low. Then give `step_offset` in the data, such"
        " as 0.5."
    )
    return Note("warning" if few_return else "note", text, kind="part_of_a_step")


def _has_ages(settings: AttritionSettings, releases: Table) -> bool:
    return "age" in releases or ("length" in releases and settings.growth is not None)


def _shape_of_F_at_age(settings: AttritionSettings, releases: Table, solved: Solved) -> Note:
    if settings.fishing.by == "time" or not _has_ages(settings, releases):
        text = (
            "F was taken to be the same for fish of every age and size. If it really rises as they grow, M is too"
            " low; if it falls, M is too high."
        )
        if is_by_length(releases) and settings.fishing.by is None:
            return Note("warning", f"{text} A growth curve, given or fitted, would let it vary.", kind="F_flat_in_age")
        return Note("note", text, kind="F_flat_in_age")
    if settings.fishing.settles:
        text = "F was taken to change ever less at ages well beyond those tagged. The intervals allow for its changing."
        return Note("note", f"{text} {_EITHER_WAY}", kind="F_settles")
    knots = [slot.estimand.age or 0 for slot in solved.model.parameters.slots if slot.estimand.kind == "F"]
    text = f"F was taken to be the same at every age from {max(knots)}. {_EITHER_WAY}"
    return Note("note", text, kind="F_flat_when_old")


def of_the_first_age(solved: Solved) -> Iterator[Note]:
    """M by length soars where a growth curve starts near 0 cm, and measured fish that may be so young share in that."""
    groups = solved.model.made_by(Assembly).tags.groups
    first, second = (solved.results.estimate(Estimand("M", sex="combined", age=age).name) for age in (0, 1))
    if groups.key and first > 4 * second > 0 and groups.age_quantile(0.01) <= 1:
        text = (
            f"M at age 0 is {first / second:.2g} times that at age 1, and some measured fish may be younger than 1. The"
            " estimate then depends greatly on their exact ages. Use a shorter step, or a growth curve with a realistic"
            " length at age 0."
        )
        yield Note("warning", text, kind="M_soars_at_age_0")


def of_narrower_settings(settings: AttritionSettings, batch: Batch, solved: Solved) -> Iterator[Note]:
    """Fit again without each setting that assumes more than the default does, and see whether M moves."""

    def if_M_moves(wider: Results, condition: str, remedy: str, kind: str) -> Iterator[Note]:
        moved = [shift for shift in shifts(solved.results, wider, settings.levels_of_M) if shift.is_beyond_chance]
        if moved:
            yield Note(
                "warning", f"{condition}, {moved[0]}. So it is probably too {moved[0].direction}. {remedy}", kind=kind
            )

    shape = settings.fishing
    releases = batch.design.tables["releases"]
    has_ages = _has_ages(settings, releases)
    if shape.by != "time" and not shape.settles and has_ages:
        settling = shape.model_copy(update={"ages": None, "old_ages": "settling", "smoothing": None})
        wider = settings.refit(batch, fishing=settling)
        remedy = "Remove the settings of F at age."
        yield from if_M_moves(wider, "If F may go on changing with age", remedy, "F_at_age_too_stiff")
    if (shape.by == "time" and has_ages) or (shape.by == "age" and "time" in releases):
        by_both = shape.model_copy(update={"by": None})
        wider = settings.refit(batch, fishing=by_both, mixing_steps=settings.fixed_mixing_steps)
        yield from if_M_moves(wider, "If F may vary with both age and time", "Remove `fishing.by`.", "F_needs_both")
