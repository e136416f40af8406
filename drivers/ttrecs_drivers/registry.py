"""Which driver serves which family: ours, those of installed packages, and any `module:Class`."""

import inspect
import pkgutil
import re
from importlib.metadata import entry_points

from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import InstrumentError
from ttrecs_drivers.scope import Identity

ENTRY_POINT_GROUP = "ttrecs_drivers.families"

_OURS = {
    "hp54120": "ttrecs_drivers.families.hp54120:Hp54120",
    "hp54750": "ttrecs_drivers.families.hp54750:Hp54750",
    "agilent86100": "ttrecs_drivers.families.agilent86100:Agilent86100",
    "flexdca": "ttrecs_drivers.families.flexdca:FlexDca",
    "tek8000": "ttrecs_drivers.families.tek8000:Tek8000",
    "tek11801": "ttrecs_drivers.families.tek11801:Tek11801",
    "infiniivision": "ttrecs_drivers.families.infiniivision:InfiniiVision",
    "infiniium": "ttrecs_drivers.families.infiniium:Infiniium",
    "tekmso": "ttrecs_drivers.families.tekmso:TekMso",
    "rigol": "ttrecs_drivers.families.rigol:Rigol",
    "siglent": "ttrecs_drivers.families.siglent:Siglent",
}


def family_names() -> list[str]:
    return list(_targets())


def load_family(name: str) -> type[Driver]:
    target = name if ":" in name else _OURS.get(name) or _targets().get(name)
    if not target:
        raise InstrumentError(
            f"There is no family {name!r}. Choose from {', '.join(family_names())}, or give module:Class."
        )
    try:
        driver = pkgutil.resolve_name(target)
    except Exception as error:  # importing a user's module can raise anything
        raise InstrumentError(
            f"The driver {target} cannot be loaded ({error}). Check that it is installed or on PYTHONPATH."
        ) from error
    if not (inspect.isclass(driver) and issubclass(driver, Driver)) or inspect.isabstract(driver):
        raise InstrumentError(
            f"{target} is not a driver. Subclass ttrecs_drivers.driver.Driver and write its abstract methods."
        )
    return driver


def families_of(identity: Identity) -> list[str]:
    """The families that claim an instrument. Someone's broken plug-in stops only those who name it."""
    matching = []
    for name in family_names():
        try:
            driver = load_family(name)
        except InstrumentError:
            continue
        if re.fullmatch(driver.models, identity.model, re.I) and re.match(
            driver.makers, identity.maker, re.I
        ):
            matching.append(name)
    return matching


def _targets() -> dict[str, str]:
    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    return _OURS | {name: target for name, target in installed.items() if name not in _OURS}
