"""Keysight and Agilent Infiniium real-time scopes: the 9000, 90000, S, V, EXR, MXR and UXR series."""

from dataclasses import replace
from typing import ClassVar

from ttrecs_drivers.controls import Control, Mode
from ttrecs_drivers.families.infiniivision import InfiniiVision
from ttrecs_drivers.realtime import LIMITS, Screen
from ttrecs_drivers.records import Coding, only
from ttrecs_drivers.scope import Identity, Settings


class Infiniium(InfiniiVision):
    models = r"(DSO|MSO|DSA)(-?[SV]\d{3}|9\d{3,4}|-?X ?9\d{4})A|[EM]XR\d{3}[AB]|UXR\d{4}[AB]"
    reply_format = (":SYSTem:HEADer OFF",)
    limits = replace(LIMITS, shots_per_second=10.0)
    controls = replace(
        InfiniiVision.controls,
        level=Control(":TRIGger:LEVel CHANnel{channel},{value}", ":TRIGger:LEVel? CHANnel{channel}"),
    )
    codings: ClassVar = {
        2: Coding(">i2", hole=only(31232), clipped_high=only(32256), clipped_low=only(31744))
    }

    def describe(self) -> Identity:
        return self.identity

    def preferences(self, settings: Settings) -> list[str]:
        return [":ACQuire:SRATe AUTO"]

    def record_modes(self, settings: Settings, screen: Screen) -> list[Mode]:
        return [
            *self.switched(":CHANnel{}:DISPlay", settings),
            *self.on_each(":CHANnel{}:", {"INPut": "DC50"}, settings),
            *self.centred(screen),
            Mode.of(":ACQuire:MODE", "RTIMe"),
            Mode.of(":ACQuire:AVERage", "OFF"),
            Mode.of(":ACQuire:INTerpolate", "0"),
            Mode.watched(":ACQuire:POINts", self.usual_depth * (10 if screen.deep else 1)),
            Mode.of(":TRIGger:SWEep", "TRIGgered"),
            Mode.of(":WAVeform:STReaming", "OFF"),
        ]

    def remaining(self, settings: Settings) -> int | None:
        return 0 if self.bus.ask(":RSTate?")[0].upper() == "STOP" else None
