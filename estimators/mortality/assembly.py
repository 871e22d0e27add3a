"""The part of a model that every estimator of M shares: the schedule, other studies' M, and M at age."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Declared, Parameters
from estimators.mortality.estimator import MortalityEstimator
from estimators.mortality.other_studies import other_studies
from estimators.mortality.reference_points import OF_ADVICE, reference_points
from estimators.mortality.sex_ratios import SexRatios
from simtest.arrays import Array, Quantity, Table
from simtest.files.errors import refuse, suggest, within
from simtest.files.notes import Note
from simtest.fish.biology.mortality import MeanLengths, Values
from simtest.fish.biology.parameters import MAX_M, Fraction, Parameter
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Batch, Observations
from simtest.fish.estimands import Estimand
from simtest.fish.stock.settings import F_IS_HELD

M_DIFFERENCE = Estimand("M_difference")


@dataclass(frozen=True)
class Needs:
    """What an estimator's own data ask of the shared part."""

    parameters: Sequence[Declared] = ()
    sampled_to: int = 0
    """The oldest age at which its fish are released."""
    followed_to: int = 0
    """The oldest age at which its terms need M."""
    knows_sexes: bool = False
    """Whether any of its fish are of known sex."""
    has_one_M: bool = False
    """Whether the sexes must have the same M, whatever the schedule says."""
    growth_at: Callable[[Values], MeanLengths] | None = None
    """If growth is estimated: the curve, given the parameters' values."""


def assemble(
    settings: MortalityEstimator, batch: Batch, release: Collection[str], notes: list[Note], needs: Needs
) -> tuple[Draft, Population]:
    """A draft to which the estimator adds its own terms and the sex ratios; and the population that M implies."""
    data = batch.design
    _check_ignored(settings, notes)
    studies = settings.table_in_use(data, "mortality_estimates")
    biological = _biological_parameters(settings, data)
    tied: list[Estimand] = []
    if needs.has_one_M:
        biological = _with_one_M(biological)
    elif not (needs.knows_sexes or settings.uses_sex_ratios(data)):
        biological, tied = _with_sexes_tied(biological)
    declared = [*biological, *_sigma_of_studies(settings, studies), *needs.parameters, *_own_parameters(settings)]
    draft = Draft(len(batch), Parameters.of(declared, data.step, release), notes=notes)
    values = draft.parameters.values

    sexed_to = SexRatios(settings, data).oldest(notes) if settings.uses_sex_ratios(data) else 0
    study_ages = np.asarray(settings.ages(studies, "mortality estimates", notes) if studies else [0])
    oldest_in_data = int(max(needs.sampled_to, np.ceil(settings.mortality.last_change), sexed_to, study_ages.max()))
    oldest_reported = oldest_in_data if settings.max_age is None else settings.max_age
    with within("stock"):
        stock = settings.stock.arrays(growth=settings.growth, maturity=settings.maturity) if settings.stock else None
    oldest = max(oldest_reported, needs.followed_to, oldest_in_data, stock.ages[-1] if stock else 0)
    biology = settings.model_copy(update={"growth": needs.growth_at(values)}) if needs.growth_at else settings
    population = biology.population(values, oldest)

    if studies:
        M = batch.stack("mortality_estimates", "M")
        se = studies.get("se", np.full(len(study_ages), np.nan))
        draft.terms += other_studies(population, M, study_ages, se, values.get("sigma_M"))
    if stock:
        draft.derived.append(reference_points(stock, population, [one.estimand for one in biological]))
        text = f"Reference points take spawning potential as {' × '.join(stock.components)}. {F_IS_HELD}"
        notes.append(Note("note", text, kind="spawning_potential"))
    if settings.sexes_differ:
        draft.derived.append(Derived([M_DIFFERENCE], biology.sex_difference(values), (-MAX_M, MAX_M), profiled=True))
    draft.derived += _M_at_age(population, oldest_reported)
    if tied:
        draft.withheld = _sex_specific(draft, population, tied)
        text = "Nothing in the data tells the sexes apart, so they were given one M. It is reported as M_combined."
        notes.append(Note("note", text, kind="sexes_tied"))
    return draft, population


def _check_ignored(settings: MortalityEstimator, notes: list[Note]) -> None:
    choices = settings.IGNORABLE
    unknown = [name for name in settings.ignore if name not in choices and not name.startswith("tags.")]
    refuse(
        (("ignore",), f"'{name}' is no source of data. {suggest(name, [*choices, 'tags.NAME'])}") for name in unknown
    )
    notes += [Note("note", f"Left out {name}, as `ignore` asks.", kind="ignored") for name in settings.ignore]


def _biological_parameters(settings: MortalityEstimator, data: Observations) -> list[Declared]:
    schedule = settings.mortality
    declared = [
        Declared(estimand, ("mortality", schedule.key_of(estimand)), parameter)
        for estimand, parameter in schedule.estimands().items()
    ]
    fraction_matters = settings.sexes_differ or settings.uses_sex_ratios(data)
    fraction = settings.female_fraction if fraction_matters else Fraction.fixed(0.5)
    return [*declared, Declared(Estimand("female_fraction"), ("female_fraction",), fraction)]


def _sigma_of_studies(settings: MortalityEstimator, studies: Table | None) -> list[Declared]:
    """It is a parameter only if some study needs it and the user has said something of it. Else it is profiled out."""
    if studies and np.isnan(studies.get("se", np.nan)).any() and settings.sigma_M.model_fields_set:
        return [Declared(Estimand("sigma_M"), ("sigma_M",), settings.sigma_M)]
    return []


def _own_parameters(settings: MortalityEstimator) -> list[Declared]:
    """Every setting of the particular estimator that is a parameter, under its own name."""
    return [
        Declared(Estimand(key), (key,), value)
        for key, value in settings
        if isinstance(value, Parameter) and key not in MortalityEstimator.model_fields
    ]


def _with_sexes_tied(declared: list[Declared]) -> tuple[list[Declared], list[Estimand]]:
    """Make one parameter of each pair that only a sex could tell apart. Also returns those pairs.

    Left free, unsexed data would fit a mixture of two rates, and which of them was called female would be chance.
    """
    by_estimand = {one.estimand: one for one in declared}
    tied = []
    for female in declared:
        if female.estimand.sex != "female":
            continue
        male = by_estimand[replace(female.estimand, sex="male")]
        if _is_free(female.parameter) and _is_free(male.parameter):
            by_estimand[male.estimand] = replace(male, parameter=male.parameter.parse({"share": female.name}))
            tied += [female.estimand, male.estimand]
    return list(by_estimand.values()), tied


def _with_one_M(declared: list[Declared]) -> list[Declared]:
    """Each rate of females becomes that of males, unless it alone is fixed."""
    by_estimand = {one.estimand: one for one in declared}
    for female in declared:
        of_males = Estimand("M1") if female.name == "M2" else replace(female.estimand, sex="male")
        if female.name == "M2" or female.estimand.sex == "female":
            pair = [female, by_estimand[of_males]]
            follower, leader = pair[::-1] if _is_free(pair[1].parameter) and not _is_free(female.parameter) else pair
            by_estimand[follower.estimand] = replace(
                follower, parameter=follower.parameter.parse({"share": leader.name})
            )
    return list(by_estimand.values())


def _is_free(parameter: Parameter) -> bool:
    return parameter.value is None and not (parameter.prior or parameter.share or parameter.source)


def _M_by_sex(population: Population) -> dict[str, Quantity]:
    return {"female": population.M_female, "male": population.M_male, "combined": population.M_combined}


def _M_at_age(population: Population, oldest: int) -> list[Derived]:
    return [
        Derived([Estimand("M", sex=sex, age=age) for age in range(oldest + 1)], M[: oldest + 1], (0, MAX_M))
        for sex, M in _M_by_sex(population).items()
    ]


def _sex_specific(draft: Draft, population: Population, tied: list[Estimand]) -> set[Estimand]:
    """The estimands that depend on the ``tied`` parameters, other than combined M."""
    start = draft.start()
    slots = [draft.parameters.index[estimand.name] for estimand in tied]
    withheld = {*tied, M_DIFFERENCE, *OF_ADVICE}
    for sex in ("female", "male"):
        slopes: Array = start.jacobian(_M_by_sex(population)[sex], draft.parameters.named)[0, slots]
        withheld |= {Estimand("M", sex=sex, age=age) for age in np.flatnonzero(slopes.any(axis=0)).tolist()}
    return withheld
