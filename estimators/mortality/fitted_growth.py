"""A growth curve that comes ``from`` the estimator ``growth``, applied to the same data."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from estimators.supporting.growth import GrowthFit
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.files.settings import Settings
from simtest.fish.biology.growth import Growth
from simtest.fish.data.observations import Batch, Observations


class FittedGrowth(Settings):
    source: dict[str, Any] = Field(alias="from")

    @property
    def differs_by_sex(self) -> bool:
        return False

    def fitted_to(self, data: Observations) -> tuple[Growth, Note]:
        if self.source.get("type") != "growth":
            raise SettingError(((), 'must name an estimator whose type is "growth".'))
        supplier = GrowthFit.parse(self.source)
        found = supplier.refit(Batch([data]))
        values = {name: one.value for name, one in supplier.own_parameters().items() if one.value is not None}
        values |= dict(zip(found.names, found.estimate[0].tolist(), strict=True))
        curve = {name: values.get(name, np.nan) for name in ("k", "Linf", "cv")}
        if not np.isfinite(list(curve.values())).all() or not curve["k"]:
            raise SettingError(((), f"gave no growth curve: {found.message[0]}. Give the curve itself."))
        text = "Growth was fitted to the lengths at recapture: k {k:.3g}, Linf {Linf:.4g} cm and cv {cv:.2g}.".format(
            **curve
        )
        note = Note("note", f"{text} The intervals of M take it as known.")
        return Growth.parse({"curve": "von_bertalanffy", "t0": supplier.t0, **curve}), note


def _kind(value: Any) -> str:
    return "(fitted)" if isinstance(value, FittedGrowth) or (isinstance(value, dict) and "from" in value) else "(given)"


if TYPE_CHECKING:  # Before any model is built, ``for_data`` has put the curve in its place.
    AnyGrowth = Growth
else:
    AnyGrowth = Annotated[
        Annotated[Growth, Tag("(given)")] | Annotated[FittedGrowth, Tag("(fitted)")], Discriminator(_kind)
    ]
