"""Keysight FlexDCA (N1000A, N1010A, 86100D) with the N1055A module."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ttrecs_drivers.bus import number, operation_complete
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import RefusedError, TransientError
from ttrecs_drivers.records import Coding, Scaling, decode, require_averages, scaled
from ttrecs_drivers.scope import Channel, Identity, Limits, Record, Settings

_BYTE_ORDERS = {"LEND": "<", "BEND": ">"}
_TIME_AXIS = ":WAVeform:YFORmat:XORigin?", ":WAVeform:YFORmat:XINCrement?"
_ENCODING = ":WAVeform:YFORmat:WORD:ENCoding"
# For a scope that will not name its own: the 86100's codes, and those recalled of newer software.
_SPECIAL_CODES = {"HOLE": (31232, 32672), "CHIGh": (32256, 32736), "CLOW": (31744, 32704)}


class FlexDca(Driver):
    """Reads the raw channels, which are in volts; ohms and percent are separate, derived traces.

    No data query is documented for TDR mode, so three formats are tried in turn.
    """

    models = r"N1000A|N1010A|86100D"
    finds_least_start = True
    sample_rate = 40e3
    limits = Limits(
        channels=tuple(f"{slot}{letter}" for slot in range(1, 9) for letter in "ABCD"),
        default_tdr="1A",
        default_tdt="1B",
        min_start=24e-9,
        record_lengths=range(16, 131073),
        min_range=8e-3,
        max_range=0.8,
        max_offset=0.5,
        min_averages=2,
        max_averages=4096,
    )
    controls = Controls(
        span=Control.of(":TIMebase:SCALe", divisions=10),
        start=Control.of(":TIMebase:POSition"),
        points=Control.of(":ACQuire:RLENgth"),
        averages=Control.of(":ACQuire:ECOunt"),
        range=Control.of(":CHANnel{channel}:YSCale", divisions=8),
        offset=Control.of(":CHANnel{channel}:YOFFset"),
    )

    def describe(self) -> Identity:
        return replace(self.identity, modules=self.ask_modules([f":MODel? SLOT{n}" for n in range(1, 5)]))

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        positive = Mode.of(f":TDR:STIMulus:CHANnel{tdr}:POLarity", "POSitive")
        return [[*_step(tdr, "ON"), positive], _step(tdr, "ON")]

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        # Steps fire in TDR mode only.
        return [_step(channel, "OFF") if firing else [Mode.of(":SYSTem:MODE", "OSCilloscope")]]

    def external_trigger_choices(self) -> list[list[Mode]]:
        direct = [Mode.of(":TRIGger:SOURce", "FPANel"), Mode.of(":TRIGger:LEVel", "0")]
        return [[Mode.of(":TRIGger:BWLimit", "EDGE"), *direct], direct]  # or the input may be on its divider

    def preferences(self, settings: Settings) -> list[str]:
        # A differential pair, named by its A or C, ties the scales and offsets of its two channels together.
        names = (channel.name for channel in settings.channels)
        pairs = dict.fromkeys(name.replace("B", "A").replace("D", "C") for name in names)
        single_ended = [f":DIFF{pair}:{setting} OFF" for pair in pairs for setting in ("DSTRacking", "DMODe")]
        return [*single_ended, ":ACQuire:RSPec RLENgth", ":LTESt:ACQuire:CTYPe WAVeforms"]

    def modes(self, settings: Settings) -> list[Mode]:
        return [
            *(Mode.of(f":CHANnel{channel.name}:DISPlay", "ON") for channel in settings.channels),
            Mode.of(":TIMebase:UNITs", "SECond"),
            Mode.of(":TIMebase:REFerence", "LEFT"),
            Mode.of(":ACQuire:RLENgth:MODE", "MANual"),
            Mode.of(":ACQuire:SMOothing", "AVERage"),
        ]

    def start(self, settings: Settings) -> None:
        limit = f":LTESt:ACQuire:CTYPe:WAVeforms {settings.averages}", ":LTESt:ACQuire:STATe ON"
        self.bus.send("*CLS", ":ACQuire:STOP", ":ACQuire:CDISplay", *limit, ":ACQuire:RUN", "*OPC")

    def remaining(self, settings: Settings) -> int | None:
        if not operation_complete(self.bus):
            return None
        # The operation is also complete when Stop is pressed.
        if count := self.bus.ask_if_known(":MEASure:LTESt:ACQuire:COUNt?"):
            require_averages(number(count), settings.averages)
        return 0

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":WAVeform:SOURce CHANnel{channel.name}")
        # The byte order is shared with other programs, so it is followed and not set.
        reply = self.bus.ask(":SYSTem:BORDer?")[0]
        if (order := _BYTE_ORDERS.get(reply[:4].upper())) is None:
            raise TransientError(f"{reply!r} came in place of a byte order")
        record = (
            self._read_words(channel, settings.points, order)
            or self._read_floats(channel, settings.points, order)
            or self._read_text(channel, settings.points)
        )
        if record is None:
            raise RefusedError(
                f"{self.bus.link.name} refused every query for the data of channel {channel.name}. Keysight "
                "documents them for the oscilloscope and eye modes only. Save the raw channels at the front "
                "panel and use `ttrecs correct`, and send us the file that `ttrecs check` writes."
            )
        return record

    def _block(self, query: str, size: int) -> bytes | None:
        return self.bus.fetch_if_known(query, lambda link: link.read_ieee_block(size))

    def _read_words(self, channel: Channel, points: int, order: str) -> Record | None:
        if (data := self._block(":WAVeform:YFORmat:WORD:YDATa?", 2 * points)) is None:
            return None
        scale = self.bus.ask_numbers(*_TIME_AXIS, f"{_ENCODING}:YORigin?", f"{_ENCODING}:YINCrement?")
        return decode(channel, data, Coding(order + "i2", *self._special_codes), Scaling(*scale))

    @cached_property
    def _special_codes(self) -> list[tuple[int, ...]]:
        replies = {name: self.bus.ask_if_known(f"{_ENCODING}:{name}?") for name in _SPECIAL_CODES}
        return [(round(number(code)),) if code else _SPECIAL_CODES[name] for name, code in replies.items()]

    def _read_floats(self, channel: Channel, points: int, order: str) -> Record | None:
        data = self._block(":WAVeform:XYFormat:FLOat:YDATa?", 4 * points)
        axis = data and self._block(":WAVeform:XYFormat:FLOat:XDATa?", 4 * points)
        if not (data and axis):
            return None
        volts, times = (np.frombuffer(block, order + "f4").astype(np.float64) for block in (data, axis))
        interval, start = np.polyfit(np.arange(points), times, 1)  # each time has only seven digits
        return _from_volts(channel, volts, float(start), float(interval))

    def _read_text(self, channel: Channel, points: int) -> Record | None:
        query = ":WAVeform:YFORmat:ASCii:YDATa?"
        if (text := self.bus.ask_if_known(query)) is None:
            return None
        try:
            volts = np.array([float(value) for value in text.split(",")])
        except ValueError:
            raise TransientError(f"the reply to {query} is not all numbers") from None
        # Text has no byte count, so only a second reading shows a lost digit.
        if len(volts) != points or self.bus.ask(query) != [text]:
            raise TransientError(f"{query} does not give the same {points} samples twice")
        return _from_volts(channel, volts, *self.bus.ask_numbers(*_TIME_AXIS))

    def release(self, settings: Settings) -> None:
        self.bus.offer(":LTESt:ACQuire:STATe OFF", ":ACQuire:RUN")


def _step(channel: str, state: str) -> list[Mode]:
    return [Mode.of(":SYSTem:MODE", "TDR"), Mode.of(f":TDR:STIMulus:CHANnel{channel}:STEP", state)]


def _from_volts(channel: Channel, volts: NDArray[np.float64], start: float, interval: float) -> Record:
    """SCPI writes "not a number" as 9.91e37, and infinity as 9.9e37."""
    volts[np.isclose(volts, 9.91e37, rtol=1e-4)] = np.nan
    volts[np.abs(volts) > 9e37] *= np.inf
    return scaled(channel, volts, Scaling(start, interval, 0.0, 1.0))
