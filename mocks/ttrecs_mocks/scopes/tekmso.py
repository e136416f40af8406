"""Tektronix real-time scopes: the 4, 5 and 6 Series MSO, and the older DPO and MDO."""

from functools import partial
from typing import ClassVar

from ..protocol.syntax import BOOLEAN, Choice, Count, Error, Number, Reply, ieee_block, scientific
from .realtime import OneTwoFive, RealTimeScope
from .shots import Input, Model, Sweep
from .tek_events import TekEvents
from .trace import listed

_ENCODINGS = {"RIBinary": ">", "SRIbinary": "<", "ASCIi": ""}
_PREAMBLE = ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")


class TekMso(TekEvents, RealTimeScope):
    mainframes: ClassVar = {
        "MSO64": Model("1.44.3.433", 2.5e9, 12, 25e9, True),
        "MSO44": Model("2.0.3.950", 1e9, 12, 6.25e9, True),
        "MDO3104": Model("v1.30", 1e9, 8, 5e9, True),
        "DPO7104C": Model("10.8.3.3", 1e9, 8, 10e9, True),
    }
    vertical_divisions = 10
    steps_per_division = 25
    reports_phase = True

    def define(self) -> None:
        super().define()
        panel, shots = self.panel, self.acquisition
        self.identity = f"TEKTRONIX,{self.mainframe},MOCK001,CF:91.1CT FV:{self.firmware}"
        self.headers = self.long_form = True
        self._newer = self.mainframe.startswith("MSO")
        for name, channel in self.inputs.items():
            self._define_channel(name, channel)
        if not self.mainframe.startswith("MDO"):
            self.option("HORizontal:MODe", Choice("AUTO MANual"), "AUTO")
            self.option("HORizontal:MODe:SAMPLERate", Number(1.0, 500e9), self.model.top_rate)
            self.setting("HORizontal:MODe:RECOrdlength", Count(range(1000, 1_000_001)), panel, "depth")
        else:
            self.setting("HORizontal:RECOrdlength", Count((1000, 10_000, 100_000, 1_000_000)), panel, "depth")
            self.setting("HORizontal:SCAle", OneTwoFive(4e-10, 1e3), panel, "scale")
        self.command("HORizontal:MAIn:UNIts?", lambda: '"s"')
        delay = "HORizontal:MAIn:DELay" if self.mainframe.startswith("DPO") else "HORizontal:DELay"
        self.option(f"{delay}:MODe", BOOLEAN, False)
        self.setting(f"{delay}:TIMe", Number(-1.0, 1.0), panel, "position")
        self.command("TRIGger", lambda _: shots.force(), Choice("FORCe"))
        self.option("TRIGger:A:TYPe", Choice("EDGE WIDth"), "EDGE")
        self.setting("TRIGger:A:MODe", Choice({"AUTO": True, "NORMal": False}), panel, "auto")
        self.setting("TRIGger:A:EDGE:SOUrce", self.channel_choice("CH"), panel, "source")
        self.setting("TRIGger:A:EDGE:SLOpe", Choice({"RISe": True, "FALL": False}), panel, "rising")
        self.option("ACQuire:MODe", Choice("SAMple PEAKdetect"), "SAMple")
        self.option("ACQuire:STOPAfter", Choice("RUNSTop SEQuence"), "RUNSTop")
        states = Choice({"1": True, "0": False, "ON": True, "OFF": False, "RUN": True, "STOP": False})
        self.command("ACQuire:STATE", self._set_state, states)
        self.command("ACQuire:STATE?", lambda: "0" if shots.reports_stopped() else "1")
        self._define_transfer()

    def coerced(self, how: Error) -> None:
        self.report(how)  # a warning, which sets the bit of an execution error

    def sweep(self) -> Sweep:
        sweep = super().sweep()
        if self.mainframe.startswith("MDO"):
            return sweep
        # The rate is rounded up to one that the scope has.
        divider = max(int(self.model.top_rate / self.options["HORizontal:MODe:SAMPLERate"] * 1.0001), 1)
        return sweep._replace(interval=divider / self.model.top_rate)

    def _define_channel(self, name: str, channel: Input) -> None:
        shown = f"DISplay:WAVEView1:CH{name}:STATE" if self._newer else f"SELect:CH{name}"
        self.setting(shown, BOOLEAN, channel, "shown")
        self.setting(f"CH{name}:SCAle", Number(1e-3, 1.0, step=1e-4), channel, "scale")
        self.setting(f"CH{name}:OFFSet", Number(-5.0, 5.0), channel, "centre")
        self.option(f"CH{name}:POSition", Number(0.0, 0.0), 0.0)
        self.option(f"CH{name}:COUPling", Choice("DC AC"), "DC")
        self.option(f"CH{name}:BANdwidth", Choice("FULl TWEnty"), "FULl")
        self.command(
            f"CH{name}:TERmination", lambda ohms: setattr(channel, "fifty_ohm", ohms == 50), Number()
        )
        self.command(f"CH{name}:TERmination?", lambda: "50.0000" if channel.fifty_ohm else "1.0000E+6")
        self.setting(f"TRIGger:A:LEVel:CH{name}", Number(), self.panel, "level")

    def _set_state(self, on: bool) -> None:
        shots, once = self.acquisition, self.options["ACQuire:STOPAfter"] == "SEQuence"
        (shots.stop if not on else shots.single if once else shots.run)()

    def _define_transfer(self) -> None:
        self.option("DATa:SOUrce", self.channel_choice("CH"), "1")
        self.command("DATa:SOUrce:AVAILable?", lambda: ",".join(f"CH{n}" for n in self.acquisition.held))
        self.option("DATa:STARt", Count(range(1, 2**31)), 1)
        self.option("DATa:STOP", Count(range(1, 2**31)), 1000)
        self.option("DATa:ENCdg", Choice(_ENCODINGS), ">")
        self.option("WFMOutpre:BYT_Nr", Count((1, 2)), 1)
        self.command("WFMOutpre:ENCdg?", lambda: "BINARY" if self.options["DATa:ENCdg"] else "ASCII")
        self.command("WFMOutpre:BYT_Or?", lambda: "LSB" if self.options["DATa:ENCdg"] == "<" else "MSB")
        self.command("WFMOutpre:BN_Fmt?", lambda: "RI")
        for mnemonic in _PREAMBLE:
            self.command(f"WFMOutpre:{mnemonic}?", partial(self._field, mnemonic))
        self.command("WFMOutpre:XUNit?", lambda: '"s"')
        self.command("WFMOutpre:YUNit?", lambda: '"V"')
        self.command("CURVe?", self._curve)

    def _stretch(self) -> slice:
        return slice(self.options["DATa:STARt"] - 1, self.options["DATa:STOP"])

    def _field(self, mnemonic: str) -> str:
        source, stretch = self.options["DATa:SOUrce"], self._stretch()
        if not self.inputs[source].shown:
            return "0"
        record = self.held(source)
        start = record.start + stretch.start * record.interval
        # The newer scopes count from the sample nearest the trigger, the older from the first.
        trigger_point = round(-start / record.interval) if self._newer else 0
        step = record.step * (256 if self.options["WFMOutpre:BYT_Nr"] == 1 else 1)
        numbers = record.interval, start + trigger_point * record.interval, step, 0.0, record.centre
        interval, x_zero, *vertical = map(scientific, numbers)
        replies = str(len(record.words[stretch])), interval, x_zero, str(trigger_point), *vertical
        return replies[_PREAMBLE.index(mnemonic)]

    def _curve(self) -> Reply:
        width, order = self.options["WFMOutpre:BYT_Nr"], self.options["DATa:ENCdg"]
        codes = self.held(self.options["DATa:SOUrce"]).words[self._stretch()] >> (16 - 8 * width)
        return ieee_block(codes.astype(f"{order}i{width}").tobytes()) if order else listed(codes)
