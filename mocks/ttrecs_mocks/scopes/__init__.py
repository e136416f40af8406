"""One command interpreter per family of oscilloscopes."""

from .agilent86100 import Agilent86100
from .flexdca import FlexDca
from .hp54120 import Hp54120
from .hp54750 import Hp54750
from .scope import REFUSALS, Scope
from .tek8000 import Tek8000
from .tek11801 import Tek11801

__all__ = ["FAMILIES", "MODELS", "REFUSALS", "SAMPLING_MODELS"]

FAMILIES: dict[str, type[Scope]] = {
    "hp54120": Hp54120,
    "hp54750": Hp54750,
    "agilent86100": Agilent86100,
    "flexdca": FlexDca,
    "tek8000": Tek8000,
    "tek11801": Tek11801,
}
MODELS = SAMPLING_MODELS = tuple(FAMILIES)
