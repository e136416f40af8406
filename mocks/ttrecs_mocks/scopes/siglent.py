"""Siglent's newer dialect, with the faults that owners report."""

import math
import struct
from functools import partial
from typing import ClassVar

from ..protocol.syntax import (
    Block,
    Choice,
    CommandError,
    Count,
    Error,
    Number,
    Reply,
    ieee_block,
    padded_block,
)
from .realtime import OneTwoFive, RealTimeScope
from .shots import Input, Model

_SWITCH = Choice({"ON": True, "OFF": False})
_PAGE = 6000  # samples, though the scope promises far more
_DEPTHS = {"10K": 10_000, "20K": 20_000, "100K": 100_000, "200K": 200_000}


class Siglent(RealTimeScope):
    mainframes: ClassVar = {
        "SDS824X HD": Model("4.8.12.1.1.6.5", 200e6, 12, 2e9, False),
        "SDS1204X HD": Model("1.1.3.8", 200e6, 12, 2e9, True),
        "SDS2354X Plus": Model("1.3.9R6", 350e6, 8, 2e9, True),
    }
    steps_per_division = 30
    fills_memory = False

    def define(self) -> None:
        super().define()
        panel, shots = self.panel, self.acquisition
        self.identity = f"Siglent Technologies,{self.mainframe},MOCK00001,{self.firmware}"
        self.command("SYSTem:ERRor?", self.next_error)
        for name, channel in self.inputs.items():
            self._define_channel(f"CHANnel{name}", channel)
        self.setting("TIMebase:SCALe", OneTwoFive(2e-10, 1e3), panel, "scale")
        self.setting("TIMebase:DELay", Number(-1.0, 1.0), panel, "position")
        self.option("ACQuire:TYPE", Choice("NORMal PEAK"), "NORMal")
        self.option("ACQuire:MMANagement", Choice("AUTO FSRate FMDepth"), "AUTO")
        self.command("ACQuire:MDEPth", self._set_depth, Choice(_DEPTHS))
        self.command("ACQuire:MDEPth?", lambda: f"{panel.depth // 1000}k")
        self.command("ACQuire:POINts?", lambda: f"{self.sweep().points:.2E}")
        self.option("TRIGger:TYPE", Choice("EDGE SLOPe"), "EDGE")
        self.command("TRIGger:MODE", self._set_mode, Choice("AUTO NORMal SINGle FTRIG"))
        self.command("TRIGger:RUN", shots.run)
        self.command("TRIGger:STOP", shots.stop)
        self.command("TRIGger:STATus?", lambda: "Stop" if shots.reports_stopped() else "Ready")
        self.command("TRIGger:EDGE:SOURce", self._set_source, self.channel_choice("C"))
        self.command("TRIGger:EDGE:SOURce?", lambda: "C" * panel.source.isdigit() + panel.source)
        self.setting("TRIGger:EDGE:SLOPe", Choice({"RISing": True, "FALLing": False}), panel, "rising")
        self.setting("TRIGger:EDGE:LEVel", Number(), panel, "level")
        self.option("WAVeform:SOURce", self.channel_choice("C"), "1")
        self.option("WAVeform:WIDTh", Choice({"BYTE": 1, "WORD": 2}), 1)
        self.option("WAVeform:STARt", Count(range(2**28)), 0)
        self.option("WAVeform:POINt", Count(range(2**28)), 0)
        self.option("WAVeform:INTerval", Count((1,)), 1)
        self.command("WAVeform:MAXPoint?", lambda: "5000000")
        self.command("WAVeform:PREamble?", self._descriptor)
        self.command("WAVeform:DATA?", self._data)

    def _define_channel(self, branch: str, channel: Input) -> None:
        def set_if_on(attribute: str, value: float) -> None:
            if channel.shown:
                setattr(channel, attribute, value)

        self.setting(f"{branch}:SWITch", _SWITCH, channel, "shown")
        for mnemonic, attribute, least in (("SCALe", "scale", 5e-4), ("OFFSet", "added_offset", -10.0)):
            self.setting(f"{branch}:{mnemonic}", Number(), channel, attribute)
            self.command(f"{branch}:{mnemonic}", partial(set_if_on, attribute), Number(least, 10.0))
        self.setting(f"{branch}:PROBe", Number(), channel, "probe")
        self.command(
            f"{branch}:PROBe",
            lambda _, ratio: setattr(channel, "probe", ratio),
            Choice("VALue"),
            Number(1e-6),
        )
        self.option(f"{branch}:COUPling", Choice("DC AC GND"), "DC")
        self.option(f"{branch}:BWLimit", Choice("FULL 20M"), "FULL")
        self.option(f"{branch}:INVert", _SWITCH, False)
        if self.model.has_50_ohm:
            self.setting(
                f"{branch}:IMPedance", Choice({"ONEMeg": False, "FIFTy": True}), channel, "fifty_ohm"
            )

    def catch_up(self) -> None:
        if source := self.inputs.get(self.panel.source):
            self.panel.level = round(self.panel.level / source.scale * 60) * source.scale / 60
        super().catch_up()

    def top_rate(self) -> float:
        return self.model.top_rate / (2 if self.inputs["1"].shown and self.inputs["2"].shown else 1)

    def _set_depth(self, depth: int) -> None:
        doubled = "Plus" in self.mainframe and self.top_rate() == self.model.top_rate
        if str(depth).startswith("2") != doubled:
            raise CommandError(Error.ILLEGAL_VALUE)
        if self.panel.auto and self.options["ACQuire:MMANagement"] == "FMDepth":
            self.panel.depth = depth

    def _set_mode(self, mode: str) -> None:
        self.panel.auto = mode == "AUTO"
        if mode == "SINGle":
            self.acquisition.held = self.acquisition.held if self.acquisition.state == "stopped" else {}
            self.acquisition.single()
        elif mode == "FTRIG":
            self.acquisition.force()

    def _set_source(self, name: str) -> None:
        self.panel.source = name if self.inputs[name].shown else "LINE"

    def _descriptor(self) -> Reply:
        descriptor, name = bytearray(b"WAVEDESC".ljust(346, b"\0")), self.options["WAVeform:SOURce"]
        struct.pack_into("<f", descriptor, 176, math.nan)
        if record := self.acquisition.held.get(name):
            probe, codes = self.inputs[name].probe, 30 * (256 if self.model.bits > 8 else 1)
            timebase = round(3 * math.log10(self.panel.scale / 2e-10))  # counted in steps of 1, 2 and 5
            struct.pack_into("<i", descriptor, 116, len(record.words))
            struct.pack_into(
                "<3f", descriptor, 156, record.step * 7680 / probe, -record.centre / probe, codes
            )
            struct.pack_into("<hxxfd", descriptor, 172, self.model.bits, record.interval, self.panel.position)
            struct.pack_into("<hxxf", descriptor, 324, timebase, probe)
        return padded_block(bytes(descriptor), 9)

    def _data(self) -> Reply:
        width, first = self.options["WAVeform:WIDTh"], self.options["WAVeform:STARt"]
        words = self.held(self.options["WAVeform:SOURce"]).words
        codes = words[first : first + min(self.options["WAVeform:POINt"] or _PAGE, _PAGE)] >> (16 - 8 * width)
        data = codes.astype(f"<i{width}").tobytes()
        if "Plus" in self.mainframe:  # its header counts samples
            return Block(b"#9%09d" % len(codes) + data + b"\n")
        return Block(ieee_block(data) + b"\n")
