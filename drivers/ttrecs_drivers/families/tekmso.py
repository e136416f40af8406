"""Tektronix real-time scopes: the 4, 5 and 6 Series MSO, the 3 Series MDO, and the DPO, MSO and MDO 3000 to
7000."""

import re
from dataclasses import replace

from ttrecs_drivers.bus import number
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.families.tek_events import read_events
from ttrecs_drivers.realtime import LIMITS, MOST_SAMPLES, RealTimeDriver, Screen, decode_shot, require_record
from ttrecs_drivers.records import Scaling
from ttrecs_drivers.scope import Channel, Record, Settings, Trigger

_NUMBERED = r"MSO[456][468](B|LP)?"  # the 4, 5 and 6 Series
_WINDOWS = r"(DPO|MSO)5\d{3}B?|DPO7\d{3}C?"
_BENCH = r"MDO3[24]|(DPO|MSO|MDO)[34]\d{3}[BC]?"
# Of the scopes that take a sample rate: samples a second with every channel on. Faster, they interpolate.
_TOP_RATES = {r"MSO6.*": 12.5e9, _NUMBERED: 6.25e9, _WINDOWS: 5e9}
# The fields of the whole preamble differ in number and order from model to model, so each is asked for.
_PREAMBLE = ("BYT_Nr", "NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")


class TekMso(RealTimeDriver):
    models = f"{_NUMBERED}|{_WINDOWS}|{_BENCH}"
    makers = "TEK"
    reply_format = (":HEADer OFF", ":VERBose ON", ":DESE 255")
    limits = replace(LIMITS, shots_per_second=10.0)
    controls = Controls.real_time(
        range=Control.of(":CH{channel}:SCAle", divisions=10),
        offset=Control.of(":CH{channel}:OFFSet"),
        level=Control.of(":TRIGger:A:LEVel:CH{channel}"),
    )

    def read_errors(self) -> list[str]:
        return read_events(self.bus.link)

    def preferences(self, settings: Settings) -> list[str]:
        return [f":CH{channel.name}:BANdwidth FULl" for channel in settings.channels]

    def record_modes(self, settings: Settings, screen: Screen) -> list[Mode]:
        model = self.identity.model.upper()
        shown = ":DISplay:WAVEView1:CH{}:STATE" if re.fullmatch(_NUMBERED, model) else ":SELect:CH{}"
        delay = ":HORizontal:MAIn:DELay" if re.fullmatch(_WINDOWS, model) else ":HORizontal:DELay"
        return [
            *self.switched(shown, settings),
            *self.on_each(":CH{}:", {"TERmination": "50", "COUPling": "DC", "POSition": "0"}, settings),
            *self._timebase(model, screen),
            Mode.of(f"{delay}:MODe", "ON"),
            Mode.of(f"{delay}:TIMe", "0"),
            Mode.of(":ACQuire:MODe", "SAMple"),
            Mode.of(":DATa:ENCdg", "RIBinary"),
            Mode.of(":WFMOutpre:BYT_Nr", "2"),
            Mode.of(":DATa:STARt", "1"),
        ]

    def _timebase(self, model: str, screen: Screen) -> list[Mode]:
        depth = self.usual_depth * (10 if screen.deep else 1)
        rate = next((rate for models, rate in _TOP_RATES.items() if re.fullmatch(models, model)), None)
        if rate is None:
            return [
                Mode.watched(":HORizontal:RECOrdlength", depth),
                Mode.watched(":HORizontal:SCAle", screen.per_division),
            ]
        if screen.width * rate > depth:  # the scope rounds the rate to one of its own, up to twice as high
            rate, depth = depth / screen.width, 2 * depth
        return [
            Mode.of(":HORizontal:MODe", "MANual"),
            Mode.watched(":HORizontal:MODe:SAMPLERate", rate),
            Mode.watched(":HORizontal:MODe:RECOrdlength", depth),
        ]

    def trigger_modes(self, trigger: Trigger) -> list[Mode]:
        return [
            Mode.of(":TRIGger:A:TYPe", "EDGE"),
            Mode.of(":TRIGger:A:MODe", "NORMal"),
            Mode.of(":TRIGger:A:EDGE:SOUrce", f"CH{trigger.channel}"),
            Mode.of(":TRIGger:A:EDGE:SLOpe", "RISe" if trigger.rising else "FALL"),
        ]

    def start(self, settings: Settings) -> None:
        self.bus.write(":ACQuire:STOPAfter SEQuence", ":ACQuire:STATE ON")

    def force(self) -> None:
        self.bus.write(":TRIGger FORCe")

    def remaining(self, settings: Settings) -> int | None:
        return None if self.bus.ask_numbers(":ACQuire:STATE?")[0] else 0

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":DATa:SOUrce CH{channel.name}", f":DATa:STOP {MOST_SAMPLES + 1}")
        replies = self.bus.ask(*(f":WFMOutpre:{field}?" for field in _PREAMBLE))
        width, points, interval, x_zero, x_offset, step, y_offset, y_zero = map(number, replies)
        require_record(points, interval)
        data = self.bus.fetch(":CURVe?", lambda link: link.read_ieee_block(round(width * points)))
        scaling = Scaling(x_zero - x_offset * interval, interval, y_zero - y_offset * step, step)
        return decode_shot(channel, data, ">i2" if width == 2 else "i1", scaling)

    def release(self, settings: Settings) -> None:
        self.bus.send(":ACQuire:STOPAfter RUNSTop", ":ACQuire:STATE ON")
