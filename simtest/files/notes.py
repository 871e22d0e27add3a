"""What simtest tells a user about a result that it did give."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    """A sentence for the user: a ``note`` says what was done, a ``warning`` why a result may mislead."""

    level: Literal["note", "warning"]
    text: str
