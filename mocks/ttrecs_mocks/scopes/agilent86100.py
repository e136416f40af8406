"""Agilent 86100A to D, legacy command set. Firmware before A.06 has the 54750's TDR commands."""

import re
from typing import ClassVar

from ..protocol.syntax import BOOLEAN, Choice, CommandError, Count, Error, Number
from .hp54750 import Hp54750


class Agilent86100(Hp54750):
    mainframes: ClassVar = {
        "86100C": "A.09.01",
        "86100A": "A.05.00",
        "86100B": "A.05.00",
        "86100D": "A.10.80",
    }
    least_delay = 24e-9
    fastest_scale = 2e-12
    maker = "Agilent Technologies"
    trigger_sources = "FPANel FRUN LMODule RMODule"

    @property
    def most_points(self) -> int:
        return 4096 if self.mainframe in ("86100A", "86100B") else 16384

    def define(self) -> None:
        super().define()
        self._mode = "OSCilloscope"
        self._run_until: int | None = None
        modes = Choice("OSCilloscope EYE TDR JITTer")
        self.command("SYSTem:MODE", self._enter, modes)
        self.command("SYSTem:MODE?", lambda: modes.show(self._mode, self))
        waveforms = Count(range(1, 2**31))
        self.command("ACQuire:RUNTil", self._limit, Choice("OFF WAVeforms"), waveforms, optional=1)
        self.command("ACQuire:RUNTil?", lambda: f"WAV,{self._run_until}" if self._run_until else "OFF")
        self.option("AEEN", Count(range(256)), 0)
        self.command("ALER?", self._limit_event)

    def _limit_event(self) -> str:
        """Bit 0 says that a run has met its limit. Reading clears it."""
        reached, self.acquisition.limit_reached = self.acquisition.limit_reached, False
        return str(int(reached))

    def clear_status(self) -> None:
        super().clear_status()
        self.acquisition.limit_reached = False

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        if on:
            self._enter("TDR")
        super().switch_step_by_hand(on, port)

    def _enter(self, mode: str) -> None:
        if mode == self._mode:
            return
        self._mode = mode
        self.setup.averaging |= mode == "TDR"
        for name, channel in self.channels.items():
            channel.step_on = False
            channel.units = "ohm" if mode == "TDR" and name == self.acquisition.wiring[0] else "volt"

    def require_tdr_mode(self) -> None:
        if self._mode != "TDR":
            raise CommandError(Error.CONFLICT)

    def _limit(self, kind: str, waveforms: int | None = None) -> None:
        if (kind == "OFF") != (waveforms is None):
            raise CommandError(Error.TOO_MANY_PARAMETERS if waveforms else Error.MISSING_PARAMETER)
        self._run_until = self.acquisition.limit = waveforms

    def run(self) -> None:
        self.acquisition.limit = self._run_until
        self.acquisition.run()

    def busy(self) -> bool:
        """`*OPC` waits for the limit of a run only once its event has been enabled."""
        return super().busy() and bool(self.options["AEEN"] & 1) and self.acquisition.limit == self._run_until

    def define_step(self) -> None:
        version = re.fullmatch(r"[A-Z]\.(\d+)\..*", self.firmware)
        if not version:
            raise ValueError(f"an 86100's firmware is written like A.09.01, but this is {self.firmware!r}")
        if int(version[1]) < 6:
            super().define_step()
            return
        sources = {f"CHANnel{name}": name for name in self.channels} | {"LMODule": "12", "RMODule": "34"}
        self.command("TDR:STIMulus:STATe", self._switch_steps, Choice(sources), BOOLEAN)
        # No source says whether the query needs its argument, so one mainframe insists on it.
        optional = int(self.mainframe != "86100D")
        self.command("TDR:STIMulus:STATe?", self._any_step, Choice(sources), optional=optional)
        self.option("TDR:STIMulus:MODE", Choice("SINGle DIFFerential COMMon"), "SINGle")
        self.option("TDR:STIMulus:RATE", Number(50, 250e3, "HZ"), 250e3)
        self.option("TDR:DUT:TYPE", Choice("D1Port D2Port D2PThru D4Port"), "D1Port")
        self.option("TDR:DUT:DIRection", Choice("FORWard REVerse"), "FORWard")
        ports = Choice("DUTPort1 DUTPort2 DUTPort3 DUTPort4")
        self.command("TDR:CONNect", lambda *_: self.require_tdr_mode(), self.channel_choice("CHANnel"), ports)

    def _switch_steps(self, names: str, on: bool) -> None:
        self.require_tdr_mode()
        if self.options["TDR:STIMulus:MODE"] != "SINGle":
            names = "12" if names in "12" else "34"  # both go up: the scope inverts one by arithmetic
        for name in names:
            self.switch_step(self.channels[name], on)

    def _any_step(self, names: str = "1234") -> str:
        return BOOLEAN.show(any(self.channels[name].step_on for name in names), self)
