"""Which of a sequence's limits hold for which DUT."""

from collections.abc import Sequence
from dataclasses import dataclass

from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.verdicts import LimitKind
from ttrecs_daq.limits.kinds import Limit
from ttrecs_daq.lots.device_list import Device


@dataclass(frozen=True)
class Criteria:
    limits: tuple[Limit, ...]

    def limits_for(self, device: Device) -> list[Limit]:
        """Refuses a DUT that would go without any limit, or without one on its impedance if others have one.

        That is what a misspelt layer leads to.
        """
        chosen = self.matching(device)
        if (self.limits and not chosen) or "impedance" in self._kinds_missed(device):
            raise InputError(
                f"No {'impedance ' if chosen else ''}limit applies to {self._described(device)}. Check it "
                "against the limits' `where`, or add a limit for it."
            )
        return chosen

    def matching(self, device: Device) -> list[Limit]:
        return [limit for limit in self.limits if limit.applies_to(_cells(device))]

    def require_cover(self, devices: Sequence[Device]) -> None:
        """With no `devices`, the serials will be scanned."""
        known = {"serial", *(column for device in devices for column in _cells(device))}
        for limit in self.limits:
            if unknown := set(limit.where) - known:
                raise InputError(
                    f"{limit.title!r} is chosen by the column {min(unknown)!r}, and the DUTs have only "
                    f"{', '.join(sorted(known))}."
                )
        missed: dict[LimitKind, Device] = {}
        for device in devices:
            self.limits_for(device)
            missed = dict.fromkeys(self._kinds_missed(device), device) | missed
        for kind, device in missed.items():
            warn(f"No {kind} limit applies to {self._described(device)}, though the sequence has some.")
        for limit in self.limits:
            if devices and not any(limit.applies_to(_cells(device)) for device in devices):
                warn(f"{limit.title!r} applies to no DUT of this lot.")

    def _kinds_missed(self, device: Device) -> set[LimitKind]:
        return {limit.kind for limit in self.limits} - {limit.kind for limit in self.matching(device)}

    def _described(self, device: Device) -> str:
        columns = sorted({column for limit in self.limits for column in limit.where} - {"serial"})
        cells = (f"{column} {_cells(device).get(column, '')!r}" for column in columns)
        return ", ".join([repr(device.serial), *cells])


def _cells(device: Device) -> dict[str, str]:
    return {**device.columns, "serial": device.serial, **({"note": device.note} if device.note else {})}
