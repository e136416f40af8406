"""Keysight and Agilent InfiniiVision X-Series: the 1000, 2000, 3000, 4000 and 6000 X."""

import re
from dataclasses import replace
from typing import ClassVar

from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.realtime import LIMITS, RealTimeDriver, Screen, ask_preamble, decode_shot
from ttrecs_drivers.records import Coding, Scaling, only
from ttrecs_drivers.scope import Channel, Identity, Record, Settings, Trigger

_RUNNING = 8  # in the operation status register


class InfiniiVision(RealTimeDriver):
    models = r"(DSO|MSO|EDU)-?X ?[1-6]\d{3}[AGT]"
    limits = replace(LIMITS, shots_per_second=5.0)
    controls = Controls.real_time(
        range=Control.of(":CHANnel{channel}:RANGe"),
        offset=Control.of(":CHANnel{channel}:OFFSet"),
        level=Control.of(":TRIGger:EDGE:LEVel"),
    )
    codings: ClassVar = {0: Coding("u1", only(0), (), ()), 1: Coding(">u2", only(0), (), ())}
    """By the preamble's code for the format."""

    def describe(self) -> Identity:
        self.limits = replace(self.limits, has_50_ohm=not re.search(r"X ?[12]", self.identity.model, re.I))
        return self.identity

    def preferences(self, settings: Settings) -> list[str]:
        # Each record's own preamble says what came of these.
        points = self.usual_depth * (10 if self.screen(settings).deep else 1)
        return [":WAVeform:POINts:MODE RAW", f":WAVeform:POINts {points}"]

    def record_modes(self, settings: Settings, screen: Screen) -> list[Mode]:
        inputs = {"PROBe": "1", "COUPling": "DC", "BWLimit": "OFF", "INVert": "OFF"}
        if self.limits.has_50_ohm:
            inputs["IMPedance"] = "FIFTy"
        return [
            *self.switched(":CHANnel{}:DISPlay", settings),
            *self.on_each(":CHANnel{}:", inputs, settings),
            Mode.of(":TIMebase:MODE", "MAIN"),
            *self.centred(screen),
            Mode.of(":ACQuire:TYPE", "NORMal"),
            Mode.of(":TRIGger:SWEep", "NORMal"),
            Mode.of(":WAVeform:UNSigned", "ON"),
        ]

    def centred(self, screen: Screen) -> list[Mode]:
        """The time base and the form of the data, which an Infiniium spells in the same way."""
        return [
            Mode.of(":TIMebase:REFerence", "CENTer"),
            Mode.watched(":TIMebase:RANGe", screen.width),
            Mode.of(":TIMebase:POSition", "0"),
            Mode.of(":WAVeform:FORMat", "WORD"),
            Mode.of(":WAVeform:BYTeorder", "MSBFirst"),
        ]

    def trigger_modes(self, trigger: Trigger) -> list[Mode]:
        return [
            Mode.of(":TRIGger:MODE", "EDGE"),
            Mode.of(":TRIGger:EDGE:SOURce", f"CHAN{trigger.channel}"),
            Mode.of(":TRIGger:EDGE:SLOPe", "POSitive" if trigger.rising else "NEGative"),
        ]

    def start(self, settings: Settings) -> None:
        self.bus.write(":SINGle")

    def force(self) -> None:
        self.bus.write(":TRIGger:FORCe")

    def remaining(self, settings: Settings) -> int | None:
        return None if round(self.bus.ask_numbers(":OPERegister:CONDition?")[0]) & _RUNNING else 0

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":WAVeform:SOURce CHANnel{channel.name}")
        form, _, points, _, interval, x_origin, x_reference, step, y_origin, y_reference = ask_preamble(
            self.bus
        )
        if not (coding := self.codings.get(round(form))):
            raise TransientError(f"its data are in format {form:g}, not in words")
        size = coding.size(round(points))
        data = self.bus.fetch(":WAVeform:DATA?", lambda link: link.read_ieee_block(size))
        scaling = Scaling(x_origin - x_reference * interval, interval, y_origin - y_reference * step, step)
        return decode_shot(channel, data, coding, scaling)

    def release(self, settings: Settings) -> None:
        self.bus.send(":RUN")
