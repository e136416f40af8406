"""Rigol DS1000Z, MSO5000, DHO and MHO900, with the faults that their owners report."""

from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.syntax import BOOLEAN, Choice, CommandError, Count, Error, NotYet, Number, Reply, padded_block
from .realtime import OneTwoFive, RealTimeScope, one_two_five
from .shots import Input, Model

_UNKNOWN_QUERIES_TO_HANG = 5
_RAW_STRETCH = 1.047  # a DS1000Z's memory has coarser steps than its screen
_DEPTHS = {"1K": 1000, "10K": 10_000, "100K": 100_000, "1M": 1_000_000}
_PREAMBLE = {"POINts": 2, "XINCrement": 4, "XORigin": 5, "YINCrement": 7, "YORigin": 8, "YREFerence": 9}


class _Page(NamedTuple):
    """volts = (code - origin - reference) * step"""

    codes: NDArray[np.int64]
    interval: float
    start: float
    step: float
    origin: int
    reference: int


class Rigol(RealTimeScope):
    mainframes: ClassVar = {
        "DS1104Z": Model("00.04.04.SP4", 100e6, 8, 1e9, False),
        "MSO5354": Model("00.01.03.03.00", 350e6, 8, 8e9, False),
        "DHO924S": Model("00.01.04", 250e6, 12, 1.25e9, False),
        "MHO984": Model("00.01.00", 800e6, 12, 4e9, True),
    }
    steps_per_division = 25
    unknown_queries = 0
    _just_set_running = False

    def define(self) -> None:
        super().define()
        panel, shots = self.panel, self.acquisition
        self.identity = f"RIGOL TECHNOLOGIES,{self.mainframe},MOCK00001,{self.firmware}"
        self._oldest = self.mainframe.startswith("DS1")
        self.divisions, self._memory = (12, 12_000) if self._oldest else (10, 10_000)
        self.command("SYSTem:ERRor?", self._error)
        self._babble = ""
        for name, channel in self.inputs.items():
            self._define_channel(f"CHANnel{name}", channel)
        self.setting("TIMebase:MAIN:SCALe", OneTwoFive(5e-9, 50.0), panel, "scale")
        self.setting("TIMebase:MAIN:OFFSet", Number(-1.0, 1.0), panel, "position")
        self.option("ACQuire:TYPE", Choice("NORMal PEAK"), "NORMal")
        self.command(
            "ACQuire:MDEPth", self._set_depth, Count(range(2**25)) if self._oldest else Choice(_DEPTHS)
        )
        self.command("ACQuire:MDEPth?", lambda: str(panel.depth) if self._oldest else f"{panel.depth:.4E}")
        self.option("TRIGger:MODE", Choice("EDGE PULSe"), "EDGE")
        self.setting("TRIGger:SWEep", Choice({"AUTO": True, "NORMal": False}), panel, "auto")
        self.setting("TRIGger:EDGE:SOURce", self.channel_choice("CHANnel"), panel, "source")
        self.setting("TRIGger:EDGE:SLOPe", Choice({"POSitive": True, "NEGative": False}), panel, "rising")
        self.setting("TRIGger:EDGE:LEVel", Number(), panel, "level")
        self.command("TRIGger:STATus?", self._status)
        for header, action in {"RUN": shots.run, "STOP": shots.stop, "SINGle": shots.single}.items():
            self.command(header, action)
        self.command("TFORce", shots.force)
        self.option("WAVeform:SOURce", self.channel_choice("CHANnel"), "1")
        self.option("WAVeform:MODE", Choice("NORMal RAW"), "NORMal")
        self.option("WAVeform:FORMat", Choice("BYTE WORD"), "BYTE")
        self.option("WAVeform:STARt", Count(range(1, 2**25)), 1)
        self.option("WAVeform:STOP", Count(range(1, 2**25)), 1200)
        self.command("WAVeform:PREamble?", lambda: ",".join(self._preamble()))
        for mnemonic, index in _PREAMBLE.items():
            self.command(f"WAVeform:{mnemonic}?", partial(lambda at: self._preamble()[at], index))
        self.command("WAVeform:DATA?", self._data)

    def _define_channel(self, branch: str, channel: Input) -> None:
        def set_scale(scale: float) -> None:
            channel.scale = scale if self.options[f"{branch}:VERNier"] else one_two_five(scale)

        channel.probe = 10.0 if self._oldest else 1.0  # as it leaves the factory
        self.setting(f"{branch}:DISPlay", BOOLEAN, channel, "shown")
        self.setting(f"{branch}:SCALe", Number(), channel, "scale")
        self.command(f"{branch}:SCALe", set_scale, Number(1e-3, 10.0))
        self.setting(f"{branch}:OFFSet", Number(-20.0, 20.0), channel, "added_offset")
        self.setting(f"{branch}:PROBe", Number(0.01, 1e3), channel, "probe")
        self.option(f"{branch}:COUPling", Choice("DC AC GND"), "DC")
        self.option(f"{branch}:BWLimit", Choice("OFF 20M"), "OFF")
        self.option(f"{branch}:INVert", BOOLEAN, False)
        self.option(f"{branch}:VERNier", BOOLEAN, False)
        if self.model.has_50_ohm:
            self.setting(f"{branch}:IMPedance", Choice({"OMEG": False, "FIFTy": True}), channel, "fifty_ohm")

    def execute(self, unit: str, path: list[str]) -> Reply | None:
        if self.unknown_queries >= _UNKNOWN_QUERIES_TO_HANG:
            raise NotYet
        try:
            return super().execute(unit, path)
        except CommandError as refusal:
            if refusal.error is Error.UNDEFINED_HEADER:
                self.unknown_queries += "?" in unit
                self._babble = "command error" * self._oldest
            raise
        finally:
            self._just_set_running = unit.upper().lstrip(":") == "RUN"

    def _error(self) -> str:
        """What an unknown header drew has no line feed, so it runs into the reply that follows."""
        babble, self._babble = self._babble, ""
        return babble + self.next_error()

    def _status(self) -> str | None:
        if self._oldest and self._just_set_running:
            return None
        return "STOP" if self.acquisition.reports_stopped() else "WAIT"

    @property
    def _sharing(self) -> int:
        """The channels that are on share the converter, and on a DS1000Z the memory too."""
        return (1, 1, 2, 4, 4)[sum(channel.shown for channel in self.inputs.values())]

    def top_rate(self) -> float:
        return self.model.top_rate / self._sharing

    def catch_up(self) -> None:
        self.panel.depth = self._memory // self._sharing if self._oldest else self._memory
        super().catch_up()

    def _set_depth(self, depth: int) -> None:
        memory = depth * self._sharing if self._oldest else depth
        if self._oldest and memory not in (12_000, 120_000, 1_200_000):
            raise CommandError(Error.ILLEGAL_VALUE)
        if self.acquisition.state != "stopped":
            self._memory = memory

    def converter(self, channel: Input) -> tuple[float, float]:
        step = channel.scale / self.steps_per_division * (_RAW_STRETCH if self._oldest else 1)
        return step, round(channel.centre / step) * step

    def _page(self) -> _Page:
        record = self.held(self.options["WAVeform:SOURce"])
        start, interval, volts, step, reference = (
            record.start,
            record.interval,
            record.volts,
            record.step,
            128,
        )
        if self.options["WAVeform:MODE"] == "NORMal":  # the screen, at 100 points to a division
            interval, start = (
                self.panel.scale / 100,
                self.panel.position - self.panel.scale * self.divisions / 2,
            )
            positions = (start + interval * np.arange(100 * self.divisions) - record.start) / record.interval
            volts = np.interp(positions, np.arange(len(volts)), volts)
            step, reference = step / (_RAW_STRETCH if self._oldest else 1), 127
        elif self._oldest:
            reference = 121
        fine = self.options["WAVeform:FORMat"] == "WORD" and self.model.bits > 8
        step, reference, top = (step, 32768, 65535) if fine else (step * 256, reference, 255)
        origin = round(-record.centre / step)
        codes = np.clip(np.rint(volts / step).astype(np.int64) + origin + reference, 0, top)
        stretch = slice(self.options["WAVeform:STARt"] - 1, self.options["WAVeform:STOP"])
        return _Page(codes[stretch], interval, start, step, origin, reference)

    def _preamble(self) -> list[str]:
        page = self._page()
        form = int(self.options["WAVeform:FORMat"] == "WORD"), 2 * (self.options["WAVeform:MODE"] == "RAW")
        times = f"{page.interval:.6e}", f"{page.start:.6e}", "0" if self._oldest else "0.000000"
        return list(
            map(str, (*form, len(page.codes), 1, *times, f"{page.step:.6e}", page.origin, page.reference))
        )

    def _data(self) -> Reply:
        dtype = "<u2" if self.options["WAVeform:FORMat"] == "WORD" else "u1"
        return padded_block(self._page().codes.astype(dtype).tobytes(), 9)
