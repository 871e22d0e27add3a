"""A growth curve that comes ``from`` the estimator ``growth``, applied to the same data."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Discriminator, Field, Tag

from estimators.supporting.growth import GrowthFit
from simtest.arrays import TomlTable
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.files.settings import Settings
from simtest.fish.biology.growth import Growth
from simtest.fish.data.observations import Batch, Observations


class FittedGrowth(Settings):
    source: TomlTable = Field(alias="from")

    @property
    def differs_by_sex(self) -> bool:
        return False

    def fitted_to(self, data: Observations) -> tuple[Growth, Note]:
        if self.source.get("type") != "growth":
            raise SettingError(((), 'must name an estimator whose type is "growth".'))
        supplier = GrowthFit.parse(self.source)
        found = supplier.refit(Batch([data]))
        k = float(found.estimate("k")) if supplier.k.value is None else supplier.k.value
        Linf = float(found.estimate("Linf")) if supplier.Linf.value is None else supplier.Linf.value
        cv = float(found.estimate("cv"))
        if not np.isfinite([k, Linf, cv]).all() or not k:
            raise SettingError(((), f"gave no growth curve: {found.message}. Give the curve itself."))
        text = (
            f"Growth was fitted to the lengths at recapture: k {k:.3g}, Linf {Linf:.4g} cm and cv {cv:.2g}."
            " The intervals of M take it as known."
        )
        curve = Growth.parse({"curve": "von_bertalanffy", "t0": supplier.t0, "k": k, "Linf": Linf, "cv": cv})
        return curve, Note("note", text, kind="fitted_growth")


def is_fitted(value: object) -> bool:
    return isinstance(value, FittedGrowth) or (isinstance(value, dict) and "from" in value)


def _kind(value: object) -> str:
    return "(fitted)" if is_fitted(value) else "(given)"


if TYPE_CHECKING:  # Before any model is built, ``for_data`` has put the curve in its place.
    AnyGrowth = Growth
else:
    AnyGrowth = Annotated[
        Annotated[Growth, Tag("(given)")] | Annotated[FittedGrowth, Tag("(fitted)")], Discriminator(_kind)
    ]
