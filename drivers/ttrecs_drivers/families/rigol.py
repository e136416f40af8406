"""Rigol DS1000Z, MSO1000Z, MSO5000, DHO and MHO900.

A few unknown queries hang some of these until they are switched off. So the model's name alone decides which
commands are sent: nothing is tried to see whether it works.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ttrecs_drivers.bus import MAX_QUEUED_ERRORS, error_number
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.errors import InstrumentError, TransientError
from ttrecs_drivers.link import Link
from ttrecs_drivers.realtime import NoRecordError, RealTimeDriver, Screen, ask_preamble, decode_shot
from ttrecs_drivers.records import Scaling
from ttrecs_drivers.scope import Channel, Identity, Record, Settings, Trigger


@dataclass(frozen=True)
class _Series:
    models: str
    shots_per_second: float
    words: bool = False
    has_50_ohm: bool = False


_DS1000Z = _Series(r"(DS|MSO)1\d{3}Z(-[ES])?( Plus)?", 1.0)
_SERIES = (
    _DS1000Z,
    _Series(r"MSO5\d{3}(-E)?", 1.0),
    _Series(r"DHO([89]\d\d|1\d{3})[SU]?", 3.0, words=True),
    _Series(r"DHO4\d{3}|MHO9\d\d?", 3.0, words=True, has_50_ohm=True),
)
_DS1000Z_DEPTHS = {1: 12_000, 2: 6_000, 3: 3_000, 4: 3_000}  # by the number of channels that are on


class Rigol(RealTimeDriver):
    models = "|".join(series.models for series in _SERIES)
    makers = "RIGOL"
    compound_messages = False
    survives_unknown_commands = False
    range_errors = (220, 222)
    least_margin = 80e-9
    settling_time = 0.35
    controls = Controls.real_time(
        range=Control.of(":CHANnel{channel}:SCALe", divisions=8),
        offset=Control.of(":CHANnel{channel}:OFFSet", divisions=-1),
        level=Control.of(":TRIGger:EDGE:LEVel"),
    )

    def __init__(self, link: Link, identity: Identity, greeting: str, setup: Sequence[str] = ()) -> None:
        super().__init__(link, identity, greeting, setup)
        series = next((each for each in _SERIES if re.fullmatch(each.models, identity.model, re.I)), None)
        if not series:
            raise InstrumentError(
                f"{link.name}: the commands of this model are not known, and a wrong one can hang a Rigol. "
                "The driver serves the DS1000Z, MSO1000Z, MSO5000, DHO800 to DHO4000 and MHO900."
            )
        self._series = series
        self.limits = replace(
            self.limits, has_50_ohm=series.has_50_ohm, shots_per_second=series.shots_per_second
        )
        if series is _DS1000Z:
            self.divisions, self.usual_depth = 12, _DS1000Z_DEPTHS[4]

    def read_errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(MAX_QUEUED_ERRORS):
            # A DS1000Z answers an unknown header with these words, and no line feed after them.
            entry = self.bus.link.query(self.error_query).replace("command error", "")
            if error_number(entry) == 0:
                return errors
            errors.append(entry)
        raise TransientError(f"its error queue does not empty ({errors[-1]})")

    def _depth(self, settings: Settings) -> int:
        usual = _DS1000Z_DEPTHS[len(settings.channels)] if self._series is _DS1000Z else self.usual_depth
        return usual * (10 if self.screen(settings).deep else 1)

    def record_modes(self, settings: Settings, screen: Screen) -> list[Mode]:
        inputs = {"PROBe": "1", "COUPling": "DC", "BWLimit": "OFF", "INVert": "OFF", "VERNier": "ON"}
        if self._series.has_50_ohm:
            inputs["IMPedance"] = "FIFTy"
        depth = self._depth(settings)
        spelt = depth if self._series is _DS1000Z else f"{depth // 1000}k"
        return [
            *self.switched(":CHANnel{}:DISPlay", settings),
            *self.on_each(":CHANnel{}:", inputs, settings),
            Mode.of(":ACQuire:TYPE", "NORMal"),
            Mode.of(":TIMebase:MAIN:SCALe", f"{screen.per_division:G}"),
            Mode.of(":TIMebase:MAIN:OFFSet", "0"),
            Mode(f":ACQuire:MDEPth {spelt}", ":ACQuire:MDEPth?", str(depth)),
            # A DHO takes note of a new depth only when the mode changes.
            Mode(":WAVeform:MODE NORMal", ":WAVeform:MODE?", None),
            Mode.of(":WAVeform:MODE", "RAW"),
            Mode.of(":WAVeform:FORMat", "WORD" if self._series.words else "BYTE"),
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
        self.bus.write(":TFORce")

    def remaining(self, settings: Settings) -> int | None:
        return 0 if self.bus.ask(":TRIGger:STATus?")[0].upper() == "STOP" else None

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        # The preamble describes the stretch that is to be read, so that is set first. It fits in one block.
        stretch = ":WAVeform:STARt 1", f":WAVeform:STOP {self._depth(settings)}"
        self.bus.write(f":WAVeform:SOURce CHANnel{channel.name}", *stretch)
        _, _, points, _, interval, start, _, step, y_origin, y_reference = ask_preamble(self.bus)
        dtype, size = ("<u2", 2 * round(points)) if self._series.words else ("u1", round(points))
        data = self.bus.fetch(":WAVeform:DATA?", lambda link: link.read_block_up_to(size))
        if len(data) < size or (self._series.words and not data.strip(b"\xff")):
            raise NoRecordError(f"channel {channel.name} has no data")
        # Unlike Keysight's, this origin is in codes.
        scaling = Scaling(start, interval, -(y_origin + y_reference) * step, step)
        return decode_shot(channel, data, dtype, scaling)

    def release(self, settings: Settings) -> None:
        # A DS1000Z may ignore a status query straight after RUN. The query for errors comes in between.
        self.bus.send(":TRIGger:SWEep AUTO", ":RUN")
