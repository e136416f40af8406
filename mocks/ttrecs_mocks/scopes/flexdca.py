"""Keysight FlexDCA with a four-head N1055A in slot 1."""

from functools import partial
from typing import ClassVar

import numpy as np

from ..protocol.syntax import (
    BOOLEAN,
    Choice,
    CommandError,
    Count,
    Error,
    Number,
    Reply,
    ieee_block,
    scientific,
)
from .acquisition import Channel
from .scope import ScpiScope
from .trace import Codes, Coding, ScreenTrace

# The legacy special codes, and those that newer software is recalled to have.
_CODINGS = {
    "N1000A": Coding(60000, hole=31232, high=32256, low=31744),
    "N1010A": Coding(60000, hole=32672, high=32736, low=32704),
}
_PAIRS = {"1A": "1B", "1C": "1D"}
_MOST_POINTS = 131072
_SCALE = Number(1e-3, 0.1, "V")


class FlexDca(ScpiScope):
    mainframes: ClassVar = {"N1000A": "A.07.50", "N1010A": "A.08.32.13"}
    channel_names = ("1A", "1B", "1C", "1D")
    usual_wiring = ("1A", "1B")
    least_delay = 24e-9
    starts_with_headers = False

    def define(self) -> None:
        super().define()
        self.identity = f"Keysight Technologies,{self.mainframe},MOCK00001,{self.firmware}"
        self.command("SYSTem:DEFault", self.reset)
        self.command("SYSTem:ERRor?", self.next_error)
        self.command("SYSTem:ERRor:NEXT?", self.next_error)
        self.option("SYSTem:MODE", Choice("OSCilloscope EYE TDR JITTer"), "OSCilloscope")
        slots = {f"SLOT{slot}": "N1055A" if slot == 1 else "Not Present" for slot in range(1, 9)}
        self.command("MODel?", str, Choice(slots))
        self.option("TDR:STIMulus:RATE", Number(1e3, 250e3, "HZ"), 250e3)
        self.option("TRIGger:SOURce", Choice("FPANel FRUN"), "FPANel")
        self.option("TRIGger:BWLimit", Choice("EDGE FILTered DIVided"), "DIVided")
        self.setting("TRIGger:LEVel", Number(-1.0, 1.0, "V"), self.setup, "trigger_level")
        for pair in _PAIRS:
            self.option(f"DIFF{pair}:DMODe", BOOLEAN, False)
            self.option(f"DIFF{pair}:DSTRacking", BOOLEAN, True)
        for name, channel in self.channels.items():
            self._define_channel(name, channel)
        self._define_acquisition()
        self._define_transfer()

    def _define_channel(self, name: str, channel: Channel) -> None:
        self.setting(f"CHANnel{name}:DISPlay", BOOLEAN, channel, "shown")
        self.setting(f"CHANnel{name}:YOFFset", Number(-0.5, 0.5, "V"), channel, "offset")
        self.command(f"CHANnel{name}:YSCale", partial(setattr, channel, "scale"), _SCALE)
        self.command(
            f"CHANnel{name}:YSCale?",
            lambda limit=None: scientific(limit or channel.scale),
            Choice({"MINimum": _SCALE.low, "MAXimum": _SCALE.high}),
            optional=1,
        )
        step = f"TDR:STIMulus:CHANnel{name}"
        self.step_setting(f"{step}:STEP", BOOLEAN, channel)
        self.setting(f"{step}:POLarity", Choice({"POSitive": 1, "NEGative": -1}), channel, "polarity")
        self.setting(f"{step}:AMPLitude", Number(0.05, 1.0, "V", times=0.2), channel, "step_height")

    def switch_step(self, channel: Channel, on: bool) -> None:
        if self.options["SYSTem:MODE"] != "TDR":
            raise CommandError(Error.CONFLICT)
        super().switch_step(channel, on)

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        if on:
            self.options["SYSTem:MODE"] = "TDR"
        else:
            self.options |= {"TRIGger:SOURce": "FPANel", "TRIGger:BWLimit": "EDGE"}
        super().switch_step_by_hand(on, port)

    def takes_external_trigger(self) -> bool:
        direct = (self.options["TRIGger:SOURce"], self.options["TRIGger:BWLimit"]) == ("FPANel", "EDGE")
        return super().takes_external_trigger() and direct and self.acquisition.has_external_trigger

    def _define_acquisition(self) -> None:
        setup = self.setup
        self.setting("TIMebase:SCALe", Number(1e-13, 50e-3, "S"), setup, "scale")
        self.setting("TIMebase:XRANge", Number(1e-13, 50e-3, "S", times=10), setup, "scale")
        self.position_setting("TIMebase:POSition", 1.0, "S")
        self.setting("TIMebase:REFerence", Choice({"LEFT": 0.0, "CENTer": 0.5}), setup, "reference")
        self.option("TIMebase:UNITs", Choice("SECond"), "SECond")
        self.option("ACQuire:RSPec", Choice("RLENgth"), "RLENgth")
        self.option("ACQuire:RLENgth:MODE", Choice("AUTomatic MANual"), "AUTomatic")
        self.setting(
            "ACQuire:RLENgth", Count(range(16, _MOST_POINTS + 1), {"MAXimum": _MOST_POINTS}), setup, "points"
        )
        self.setting("ACQuire:SMOothing", Choice({"NONE": False, "AVERage": True}), setup, "averaging")
        self.setting("ACQuire:ECOunt", Count(range(1, 4097)), setup, "averages")
        self.option("LTESt:ACQuire:CTYPe:WAVeforms", Count(range(1, 2**31)), 100)
        self.option("LTESt:ACQuire:CTYPe", Choice("WAVeforms SAMPles PATTerns"), "WAVeforms")
        self.command("MEASure:LTESt:ACQuire:COUNt?", lambda: str(self.acquisition.count))
        self.option("LTESt:ACQuire:STATe", BOOLEAN, False)
        self._single = False
        self.command("ACQuire:CDISplay", self.acquisition.clear)
        self.command("ACQuire:STOP", self.acquisition.stop)
        self.command("ACQuire:RUN", partial(self._start, single=False))
        self.command("ACQuire:SINGle", partial(self._start, single=True))

    def _start(self, single: bool) -> None:
        self._single = single
        self.constrain()
        if single:
            self.acquisition.run_once()
        else:
            self.acquisition.run()

    def constrain(self) -> None:
        super().constrain()
        if self.options["ACQuire:RLENgth:MODE"] == "AUTomatic":
            self.setup.points = 2048
        for channel in self.channels.values():
            channel.step_on &= self.options["SYSTem:MODE"] == "TDR"
        for first, second in _PAIRS.items():
            if self.options[f"DIFF{first}:DMODe"] and self.options[f"DIFF{first}:DSTRacking"]:
                leader, follower = self.channels[first], self.channels[second]
                follower.scale, follower.offset = leader.scale, leader.offset
        if not self._single:
            # The limits in samples and patterns are not kept: one waveform meets them.
            counts_waveforms = self.options["LTESt:ACQuire:CTYPe"] == "WAVeforms"
            limit = self.options["LTESt:ACQuire:CTYPe:WAVeforms"] if counts_waveforms else 1
            self.acquisition.limit = limit if self.options["LTESt:ACQuire:STATe"] else None

    def _define_transfer(self) -> None:
        self.option("SYSTem:BORDer", Choice({"LENDian": "<", "BENDian": ">"}), "<")
        self.option("WAVeform:SOURce", self.channel_choice("CHANnel"), "1A")
        coding = _CODINGS[self.mainframe]
        queries = {
            "HOLes": lambda: BOOLEAN.show(np.isnan(self._trace().values).any(), self),
            "CLIPped": lambda: BOOLEAN.show(np.isinf(self._trace().values).any(), self),
            "YFORmat:POINts": lambda: str(len(self._trace().values)),
            "YFORmat:XINCrement": lambda: scientific(self._trace().interval),
            "YFORmat:XORigin": lambda: scientific(self._trace().start),
            "YFORmat:ASCii:YDATa": self._text,
            "YFORmat:FLOat:YDATa": lambda: self._block(self._trace().values, "f4"),
            "XYFormat:FLOat:YDATa": lambda: self._block(self._trace().values, "f4"),
            "XYFormat:FLOat:XDATa": lambda: self._block(self._times(), "f4"),
            "YFORmat:WORD:YDATa": lambda: self._block(self._codes().codes, "i2"),
            "YFORmat:WORD:ENCoding:YINCrement": lambda: scientific(self._codes().increment),
            "YFORmat:WORD:ENCoding:YORigin": lambda: scientific(self._codes().origin),
            "YFORmat:WORD:ENCoding:HOLE": lambda: str(coding.hole),
            "YFORmat:WORD:ENCoding:CHIGh": lambda: str(coding.high),
            "YFORmat:WORD:ENCoding:CLOW": lambda: str(coding.low),
        }
        for header, handler in queries.items():
            self.command(f"WAVeform:{header}?", handler)

    def _trace(self) -> ScreenTrace:
        return self.acquisition.trace(self.options["WAVeform:SOURce"])

    def _codes(self) -> Codes:
        return self._trace().encoded(_CODINGS[self.mainframe])

    def _times(self) -> np.ndarray:
        trace = self._trace()
        return trace.start + trace.interval * np.arange(len(trace.values))

    def _require(self, data_format: str) -> None:
        """Keysight lists the data queries for the oscilloscope and eye modes only."""
        if data_format in self.refusals and self.options["SYSTem:MODE"] == "TDR":
            raise CommandError(Error.CONFLICT)

    def _text(self) -> str:
        self._require("text_data")
        values = np.nan_to_num(self._trace().values, nan=9.91e37, posinf=9.9e37, neginf=-9.9e37)
        return ",".join(map(scientific, values))

    def _block(self, samples: np.ndarray, kind: str) -> Reply:
        self._require("word_data" if kind == "i2" else "float_data")
        return ieee_block(samples.astype(self.options["SYSTem:BORDer"] + kind).tobytes())
