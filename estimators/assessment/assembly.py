"""From the assessment's settings and one data set to its model."""

from collections.abc import Collection
from functools import partial

from estimators.assessment.fishery import Fishery
from estimators.assessment.gears import declare_gears
from estimators.assessment.life import Biology, Grid, growth_curves
from estimators.assessment.mixing import Mixing
from estimators.assessment.recruitment import Deviations, recruitment_parameters
from estimators.assessment.samples import SampledStock
from estimators.assessment.settings import AssessmentSettings
from estimators.assessment.stock import declare_start, fishing_of, follow_stock
from estimators.assessment.tag_likelihood import TagLikelihood, declare_F_by_length
from estimators.assessment.tagged_fish import TaggedFish
from estimators.fitting.model import Policy
from estimators.fitting.parameters import Declared
from estimators.mortality.assembly import Needs, assemble
from estimators.mortality.reference_points import OF_ADVICE
from estimators.tags.matching import tag_parameters
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch, Observations

_POLICY = Policy(
    expected_information_always=True,
    rough_first_fit=True,
    fresh_information_in_search=True,
    intervals_within_possible=True,
)


class Assembly:
    """``draft`` has the likelihood. The other attributes are the parts of it that a fit goes on to describe."""

    def __init__(self, settings: AssessmentSettings, batch: Batch, release: Collection[str]) -> None:
        notes: list[Note] = []
        data = batch.design
        self.settings = settings

        # Prepare the data.
        self.fishery = Fishery(settings, data, notes)
        has_tags = "releases" in data.tables and settings.uses("tags")
        self.tagged = TaggedFish(settings, batch, self.fishery, notes) if has_tags else None
        self.grid = Grid(settings, self.fishery.edges)

        # Declare M, growth, the curve of recruitment and the rates of the tags.
        needs = self._needs(data)
        self.draft, population = assemble(settings, batch, release, notes, needs)
        draft = self.draft
        draft.policy = _POLICY
        if draft.withheld:
            self._give_advice_with_one_M()
        biology = Biology(draft, settings, self.grid, population, needs.knows_sexes or settings.uses_sex_ratios(data))
        self.life = biology.life

        # Declare selectivity, the size of the stock and its recruits, and follow it through its catches.
        self.gears = declare_gears(draft, self.fishery, biology)
        self.fishing = fishing_of(self.fishery, self.gears)
        start = declare_start(draft, self.fishery, self.life, self.fishing, is_fished=settings.start == "fished")
        F_by_length = declare_F_by_length(draft) if self.tagged and self.tagged.groups.key else None
        self.mixing = Mixing(draft, self.tagged) if self.tagged and settings.estimates_mixing else None
        self.deviations = Deviations(draft, settings, data, self.fishery.times, self.life.ages)
        self.stock = follow_stock(draft, self.life, self.fishing, start, self.deviations)

        # Set the other data against it.
        sampled = SampledStock(self.fishery, biology, self.gears, self.stock)
        draft.terms += sampled.indices()
        draft.terms += sampled.lengths()
        if settings.uses_sex_ratios(data):
            draft.terms.append(sampled.sex_ratios(data, notes))
        if self.tagged:
            tags = TagLikelihood(self.tagged, self.fishery, biology, self.fishing, self.stock, F_by_length, self.mixing)
            draft.terms.append(tags.term(draft.parameters.values, notes))

    def _needs(self, data: Observations) -> Needs:
        settings = self.settings
        parameters: list[Declared] = []
        if settings._estimated_growth:
            parameters += settings._estimated_growth.parameters.values()
        parameters += recruitment_parameters(settings, data)
        oldest = self.grid.ages
        knows_sexes = any(samples.sexes for samples in self.fishery.samples)
        if self.tagged:
            parameters += tag_parameters(settings.tags, self.tagged.data)
            oldest = max(oldest, self.tagged.oldest)
            knows_sexes = knows_sexes or self.tagged.data.has_sexes
        growth_at = partial(growth_curves, settings, self.grid)
        return Needs(parameters, followed_to=oldest, knows_sexes=knows_sexes, growth_at=growth_at)

    def _give_advice_with_one_M(self) -> None:
        """With one M for both sexes, the stock is still a whole one."""
        self.draft.withheld -= set(OF_ADVICE)
        text = (
            "The sexes were given one M, and the stock and its reference points rest on that."
            " If females die sooner, spawning potential is too high."
            " Add sex ratios or sexed lengths, or fix one sex's M or give it a prior."
        )
        self.draft.notes.append(Note("warning", text, kind="sexes_given_one_M"))
