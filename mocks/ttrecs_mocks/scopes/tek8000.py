"""Tektronix TDS/CSA8000 and DSA8200/8300 with two 80E04 modules, after the DSA8300's manual."""

from functools import partial
from typing import ClassVar

import numpy as np

from ..protocol.syntax import BOOLEAN, Choice, Count, Error, Number, Reply, ieee_block, quoted, scientific
from .scope import ScpiScope
from .tek_events import TekEvents
from .trace import Coding, listed

_CODING = Coding(60000, hole=0, high=0, low=0)  # the upper 16 of 32 bits; the special codes need all 32
_NULL, _UNDER_RANGE, _OVER_RANGE = -(2**31), 1 - 2**31, 2**31 - 1
_ENCODINGS = {"ASCIi": "", "RIBinary": ">i4", "SRIbinary": "<i4", "FPBinary": ">f4", "SFPbinary": "<f4"}
_UNIT_NAMES = {"volt": "V", "rho": "rho", "ohm": "ohm"}
_PER_SECOND = {"S": 1.0, "M": 1.05e8, "FT": 3.44e8, "IN": 4.13e9}  # there and back at 0.7 c
_DYNAMIC_RANGE = 1.0
_UNLOCKED_SCALE = 1.001  # a DSA8300 locks its time base only while the trigger source is TDR
_LENGTHS = (50, 100, 250, 500, 1000, 2000, 4000)
# What the preamble says until a curve has been sent.
_FIRST_PREAMBLE = {
    "ENCdg": "BIN",
    "BN_Fmt": "RI",
    "BYT_Or": "MSB",
    "BYT_Nr": "4",
    "BIT_Nr": "32",
    "NR_Pt": "500",
    "PT_Fmt": "Y",
    "XINcr": "2.0E-11",
    "XZEro": "1.9E-8",
    "XUNit": '"s"',
    "YMUlt": "0.1",
    "XMUlt": "1.0",
    "XOFf": "0.0",
    "YZEro": "0.0",
    "YSCAle": "2.3283064365E-10",
    "YOFf": "0.0",
    "YUNit": '"V"',
    "WFId": '"C1"',
    "WFMLabel": '"C1"',
}


class Tek8000(TekEvents, ScpiScope):
    mainframes: ClassVar = {
        "DSA8300": "6.3.1.3",
        "DSA8200": "5.1.0.4",
        "TDS8000": "2.5.0",
        "CSA8000": "2.5.0",
    }
    channel_names = ("1", "2", "3", "4")
    usual_wiring = ("1", "2")
    least_delay = 19e-9
    step_refusal = Error.NO_STEP

    def define(self) -> None:
        super().define()
        self.identity = f"TEKTRONIX,{self.mainframe},MOCK001,CF:91.1CT FV:{self.firmware}"
        self._newest = self.mainframe == "DSA8300"
        self.command("BUSY?", lambda: BOOLEAN.show(self.busy(), self))
        # The DSA8300 takes the older models' name for its own clock, and reads it back as TDR.
        own_clock = dict.fromkeys(("TDR", "INTClk") if self._newest else ("INTClk",), "internal")
        triggers = Choice({"EXTDirect": "direct", "EXTPrescaler": "prescaler", **own_clock})
        self.option("TRIGger:SOUrce", triggers, "direct")
        self.setting("TRIGger:LEVel", Number(-1.0, 1.0), self.setup, "trigger_level")
        self.option("TDR:REF10Mhz", Choice("LOCKInt LOCKExt"), "LOCKInt")
        for header in ("TDR:INTRate", "TRIGger:INTRate"):
            self.option(header, Number(25e3, 200e3), 200e3)
        self._stepping: set[str] = set()
        for name in self.channels:
            self._define_channel(name)
        for number in range(1, 9):
            self._define_properties(number)
        self._define_acquisition()
        self._define_transfer()

    def report_coercion(self, how: Error) -> None:
        self.report(how)  # a warning, which sets the bit of an execution error

    def _define_channel(self, number: str) -> None:
        name, channel = f"CH{number}", self.channels[number]
        self.setting(f"SELect:{name}", BOOLEAN, channel, "shown")
        self.setting(f"{name}:SCAle", Number(1e-3, 0.1, step=1e-5), channel, "scale")
        self.setting(f"{name}:OFFSet", Number(-1.6, 1.6), channel, "offset")
        self.setting(f"{name}:POSition", Number(-1000, 1000), channel, "position")
        self.option(f"{name}:DESKew", Number(0.0, 0.0), 0.0)
        self.option(f"{name}:EXTAtten:MODe", Choice("LINear DB"), "LINear")
        self.setting(f"{name}:EXTAtten:VALue", Number(1e-6, 1e6), channel, "attenuation")
        self.option(f"{name}:UNIts", Choice({"AUTO": "volt", "VOLT": "volt"}), "volt")
        self.step_setting(f"TDR:{name}:STEP:STATE", BOOLEAN, channel)
        self.setting(f"TDR:{name}:STEP:POLarity", Choice({"PLUS": 1, "MINUS": -1}), channel, "polarity")
        self.option(f"TDR:{name}:UNIts", Choice({"VOLT": "volt", "RHO": "rho", "OHM": "ohm"}), "rho")
        self.command(f"TDR:{name}:PRESET", partial(self._preset, number))
        self.command(f"TDR:{name}:DIFfpreset", partial(self._preset, "12" if number in "12" else "34"))

    def _define_properties(self, number: int) -> None:
        """What an empty compartment answers is not known. Here it is an error, with no reply."""
        if str(number) in self.channels:
            serial = f"MOCK00{(number + 3) // 2}"
            window = f"{scientific(-_DYNAMIC_RANGE / 2)},{scientific(_DYNAMIC_RANGE / 2)}"
            replies = {"MODElnum": '"80E04"', "SERialnum": quoted(serial), "DYNamic": window}
            for mnemonic, reply in replies.items():
                self.command(f"SYSTem:PROPerties:CH{number}:{mnemonic}?", partial(str, reply))

    def _preset(self, numbers: str) -> None:
        """Of two channels, the second steps down."""
        for number, polarity in zip(numbers, (1, -1), strict=False):
            channel = self.channels[number]
            self.switch_step(channel, True)
            channel.shown, channel.polarity = True, polarity
            channel.scale, channel.offset, channel.position = 0.1, 0.25 * polarity, 0.0
            self.options[f"TDR:CH{number}:UNIts"] = "rho"
        self.setup.scale = 2e-9
        self.options |= {"TRIGger:SOUrce": "internal", "TDR:REF10Mhz": "LOCKInt"}

    def takes_external_trigger(self) -> bool:
        return bool(self.options["TRIGger:SOUrce"] != "internal")

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        self.options["TRIGger:SOUrce"] = "internal" if on else "direct"
        super().switch_step_by_hand(on, port)

    def _define_acquisition(self) -> None:
        setup, acquisition = self.setup, self.acquisition
        setup.points, setup.reference, setup.vertical_divisions = 500, 0.1, 10
        setup.dynamic_range = _DYNAMIC_RANGE
        lengths = (*_LENGTHS, 8000, 16000) if self._newest else (20, *_LENGTHS)
        self.setting("HORizontal:MAIn:SCAle", Number(1e-12, 5e-3, step=1e-12), setup, "scale")
        self.position_setting("HORizontal:MAIn:POSition", 50e-3)
        self.command("HORizontal:MAIn:TOFPoint?", lambda: scientific(setup.start))
        self.setting("HORizontal:MAIn:REFPoint", Number(0.0, 1.0), setup, "reference")
        self.setting("HORizontal:MAIn:RECordlength", Count(lengths), setup, "points")
        self.option("HORizontal:UNIts", Choice(" ".join(_PER_SECOND)), "S")
        self.setting("ACQuire:MODe", Choice({"SAMple": False, "AVERage": True}), setup, "averaging")
        self.setting("ACQuire:NUMAVg", Count(range(2, 4097)), setup, "averages")
        self.option("ACQuire:STOPAfter:MODe", Choice("RUNSTop CONDition"), "RUNSTop")
        self.option("ACQuire:STOPAfter:CONDition", Choice("ACQWfms AVGComp"), "ACQWfms")
        self.option("ACQuire:STOPAfter:COUNt", Count(range(1, 2**31)), 1)
        self.command("ACQuire:DATA:CLEar", acquisition.clear)
        states = Choice({"1": True, "0": False, "ON": True, "OFF": False, "RUN": True, "STOP": False})
        self.command("ACQuire:STATE", lambda on: acquisition.run() if on else acquisition.stop(), states)
        self.command("ACQuire:STATE?", lambda: states.show(acquisition.running, self))
        self.command("ACQuire:CURRentcount:ACQWfms?", lambda: str(acquisition.count))

    def constrain(self) -> None:
        super().constrain()
        self.acquisition.triggered = not self.setup.external_trigger or self.acquisition.has_external_trigger
        self.setup.stretch = _UNLOCKED_SCALE if self._newest and self.setup.external_trigger else 1.0
        stepping = {name for name, channel in self.channels.items() if channel.step_on}
        for name, channel in self.channels.items():
            channel.units = self.options[f"TDR:CH{name}:UNIts" if channel.step_on else f"CH{name}:UNIts"]
            if name in stepping ^ self._stepping:
                channel.attenuation = 1.0
        self._stepping = stepping
        if self.options["ACQuire:STOPAfter:MODe"] == "RUNSTop":
            self.acquisition.limit = None
        elif self.options["ACQuire:STOPAfter:CONDition"] == "AVGComp":
            self.acquisition.limit = self.setup.depth
        else:
            self.acquisition.limit = self.options["ACQuire:STOPAfter:COUNt"]

    def _define_transfer(self) -> None:
        self._preamble = dict(_FIRST_PREAMBLE)
        self.option("DATa:SOUrce", self.channel_choice("CH"), "1")
        self.option("DATa:TIMebase", Choice("MAIn"), "MAIn")
        self.option("DATa:STARt", Count(range(1, 16001)), 1)
        self.option("DATa:STOP", Count(range(1, 16001)), 500)
        self.option("DATa:ENCdg", Choice(_ENCODINGS), "")
        self.command("CURVe?", self._curve)
        self.command("WFMOutpre?", lambda: ";".join(self._preamble.values()))
        for mnemonic in self._preamble:
            self.command(f"WFMOutpre:{mnemonic}?", partial(self._preamble.get, mnemonic))

    def _curve(self) -> Reply:
        """Sends the samples from `DATa:STARt` to `DATa:STOP`, and only now updates the preamble."""
        source, encoding, x_unit = (
            self.options[h] for h in ("DATa:SOUrce", "DATa:ENCdg", "HORizontal:UNIts")
        )
        trace = self.acquisition.trace(source)
        first, last = sorted(min(self.options[h], len(trace.values)) for h in ("DATa:STARt", "DATa:STOP"))
        codes, increment, origin = trace.encoded(_CODING)
        special = [np.isnan(trace.values), trace.values == -np.inf, trace.values == np.inf]
        codes = np.select(special, [_NULL, _UNDER_RANGE, _OVER_RANGE], codes << 16)[first - 1 : last]
        scale, channel = increment / 2**16, self.channels[source]
        floats = "f" in encoding
        self._preamble |= {
            "ENCdg": "BIN" if encoding else "ASC",
            "BN_Fmt": "FP" if floats else "RI",
            "BYT_Or": "LSB" if "<" in encoding else "MSB",
            "NR_Pt": str(len(codes)),
            "XINcr": scientific(trace.interval * _PER_SECOND[x_unit]),
            "XUNit": quoted(x_unit.lower()),
            "XZEro": scientific((trace.start + (first - 1) * trace.interval) * _PER_SECOND[x_unit]),
            "YOFf": scientific(channel.position),  # of the display, in divisions: no part of the scaling
            "YMUlt": scientific(channel.scale),
            "YSCAle": scientific(1.0 if floats else scale),
            "YZEro": scientific(0.0 if floats else origin),
            "WFId": quoted(f"C{source}"),
            "YUNit": quoted(_UNIT_NAMES[trace.units]),
        }
        if not encoding:
            return listed(codes)
        return ieee_block((trace.values[first - 1 : last] if floats else codes).astype(encoding).tobytes())
