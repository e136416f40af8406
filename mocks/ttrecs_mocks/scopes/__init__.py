"""One command interpreter per family of oscilloscopes."""

from ..faults import Faults
from ..physics.pulser import Digitizer, Pulser
from ..physics.rig import Rig
from .acquisition import Acquisition
from .agilent86100 import Agilent86100
from .flexdca import FlexDca
from .hp54120 import Hp54120
from .hp54750 import Hp54750
from .infiniium import Infiniium
from .infiniivision import InfiniiVision
from .realtime import RealTimeScope
from .rigol import Rigol
from .scope import REFUSALS, Scope
from .shots import Shots
from .siglent import Siglent
from .tek8000 import Tek8000
from .tek11801 import Tek11801
from .tekmso import TekMso

__all__ = ["FAMILIES", "MODELS", "REAL_TIME_MODELS", "REFUSALS", "SAMPLING_MODELS", "build_scope"]

FAMILIES: dict[str, type[Scope] | type[RealTimeScope]] = {
    "hp54120": Hp54120,
    "hp54750": Hp54750,
    "agilent86100": Agilent86100,
    "flexdca": FlexDca,
    "tek8000": Tek8000,
    "tek11801": Tek11801,
    "infiniivision": InfiniiVision,
    "infiniium": Infiniium,
    "tekmso": TekMso,
    "rigol": Rigol,
    "siglent": Siglent,
}
MODELS = tuple(FAMILIES)
SAMPLING_MODELS = tuple(model for model in MODELS if issubclass(FAMILIES[model], Scope))
REAL_TIME_MODELS = tuple(model for model in MODELS if model not in SAMPLING_MODELS)


def build_scope(
    model: str,
    rig: Rig,
    wiring: tuple[str, ...],
    time_scale: float,
    faults: Faults,
    mainframe: str | None,
    firmware: str | None,
    pulser: Pulser | None,
    digitizer: Digitizer | None,
) -> Scope | RealTimeScope:
    family = FAMILIES[model]
    if issubclass(family, RealTimeScope):
        shots = Shots(rig, wiring, time_scale, faults, pulser or Pulser(), digitizer or Digitizer())
        return family(shots, mainframe, firmware)
    if pulser or digitizer:
        raise ValueError(f"a pulser and a digitizer go with a real-time scope: {', '.join(REAL_TIME_MODELS)}")
    return family(Acquisition(rig, wiring, time_scale, faults), mainframe, firmware)
