"""Agilent 86100A/B/C, and the 86100D on its legacy command set, with a 54753A or 54754A module."""

import re
from dataclasses import replace

from ttrecs_drivers.controls import Mode
from ttrecs_drivers.families.hp54750 import Hp54750, displays_on
from ttrecs_drivers.scope import Identity, Settings

_TDR_MODE = Mode.of(":SYSTem:MODE", "TDR")
_OSCILLOSCOPE_MODE = Mode.of(":SYSTem:MODE", "OSCilloscope")


class Agilent86100(Hp54750):
    """Driven as a 54750A up to firmware A.05. From A.06, the TDR commands differ and the wait is polled."""

    models = r"86100[A-D]"
    limits = replace(Hp54750.limits, min_start=24e-9, interval_accuracy=(8e-12, 1e-3))

    @property
    def _old_dialect(self) -> bool:
        revision = re.search(r"\d+", self.identity.firmware)
        return revision is not None and int(revision[0]) < 6

    def describe(self) -> Identity:
        if self.identity.model.upper() in ("86100C", "86100D"):
            self.limits = replace(self.limits, record_lengths=range(16, 16385))
        return replace(self.identity, modules=self.ask_modules([":MODel? LMODule", ":MODel? RMODule"]))

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        if self._old_dialect:
            return [[_TDR_MODE, *choice] for choice in super().step_choices(tdr, tdt)]
        return _stimulus(tdr, "ON")

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        if firing is None:
            return [[_OSCILLOSCOPE_MODE]]  # steps fire in TDR mode only
        if self._old_dialect:
            return [[_TDR_MODE, *choice] for choice in super().step_off_choices(channel, firing)]
        return _stimulus(channel, "OFF")

    def external_trigger_choices(self) -> list[list[Mode]]:
        return [[Mode.of(":TRIGger:SOURce", "FPANel"), Mode.of(":TRIGger:LEVel", "0")]]

    def start(self, settings: Settings) -> None:
        if self._old_dialect:
            return super().start(settings)
        limit = f":ACQuire:RUNTil WAVeforms,{settings.averages}"
        self.bus.write(":STOP")
        self._limit_reached()  # an earlier run may have left it set
        return self.bus.send(*displays_on(settings), ":CDISplay", limit, ":RUN")

    def remaining(self, settings: Settings) -> int | None:
        if self._old_dialect:
            return super().remaining(settings)
        return 0 if self._limit_reached() else None

    def _limit_reached(self) -> bool:
        """Bit 0 of the acquisition limits event register, which clears as it is read."""
        return bool(round(self.bus.ask_numbers(":ALER?")[0]) & 1)

    def release(self, settings: Settings) -> None:
        if self._old_dialect:
            return super().release(settings)
        return self.bus.offer(":ACQuire:RUNTil OFF", ":RUN")


def _stimulus(channel: str, state: str) -> list[list[Mode]]:
    """No source shows the form of the reply, which is only watched, nor whether the query takes a channel."""
    command, single = f":TDR:STIMulus:STATe CHANnel{channel},{state}", Mode.of(":TDR:STIMulus:MODE", "SINGle")
    queries = ":TDR:STIMulus:STATe?", f":TDR:STIMulus:STATe? CHANnel{channel}"
    return [[_TDR_MODE, single, Mode(command, query, None)] for query in queries]
