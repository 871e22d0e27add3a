import pytest
from matplotlib.figure import Figure


@pytest.fixture
def blank_images(monkeypatch):
    """Figures are made but not rendered, which would take most of a report's time."""
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, **options: None)
