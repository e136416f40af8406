"""Keysight Infiniium real-time scopes."""

from functools import partial
from typing import ClassVar

import numpy as np

from ..protocol.syntax import BOOLEAN, Block, Choice, Count, Number, Reply, ieee_block, scientific
from .infiniivision import Keysight
from .shots import Model

_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 31232, 31744, 32256
_HIGHEST_WORD = 30720


class Infiniium(Keysight):
    mainframes: ClassVar = {
        "DSOS204A": Model("06.30.00701", 2e9, 10, 10e9, True),
        "DSO9104A": Model("06.20.01101", 1e9, 8, 10e9, True),
    }
    steps_per_division = 30

    def define(self) -> None:
        super().define()
        panel, shots = self.panel, self.acquisition
        self.headers = True
        self.setting("SYSTem:HEADer", BOOLEAN, self, "headers")
        for name, channel in self.inputs.items():
            self.setting(f"CHANnel{name}:INPut", Choice({"DC": False, "DC50": True}), channel, "fifty_ohm")
        self.setting("TRIGger:SWEep", Choice({"AUTO": True, "TRIGgered": False}), panel, "auto")
        source = self.channel_choice("CHANnel")
        self.command("TRIGger:LEVel", self._set_level, source, Number(unit="V"))
        self.command("TRIGger:LEVel?", lambda name: scientific(panel.level * (name == panel.source)), source)
        self.option("ACQuire:MODE", Choice("RTIMe PDETect"), "RTIMe")
        self.option("ACQuire:AVERage", BOOLEAN, False)
        self.option("ACQuire:INTerpolate", BOOLEAN, True)
        self.option("ACQuire:SRATe", Choice("AUTO"), "AUTO")
        self.setting("ACQuire:POINts", Count(range(16, 1_000_001)), panel, "depth")
        self.command("ACQuire:BANDwidth", lambda _: None, Choice("AUTO"))
        self.command("ACQuire:BANDwidth?", lambda: scientific(self.model.bandwidth))
        limits = {
            "BANDwidth": f"5.0E+08:{self.model.bandwidth:.1E}",
            "POINts": "16:1000000",
            "SRATe": f"1.0E+01:{self.model.top_rate:.1E}",
        }
        for mnemonic, reply in limits.items():
            self.command(f"ACQuire:{mnemonic}:TESTLIMITS?", partial(str, f"1,<numeric>{reply}"))
        self.command("RSTate?", lambda: "STOP" if shots.reports_stopped() else self._running())
        self.option("WAVeform:FORMat", Choice("WORD"), "WORD")
        self.option("WAVeform:STReaming", BOOLEAN, True)
        self.command("WAVeform:PREamble?", self._preamble)
        self.command("WAVeform:DATA?", self._data)

    def _running(self) -> str:
        return "RUN" if self.acquisition.state == "running" else "SING"

    def _set_level(self, name: str, level: float) -> None:
        if name == self.panel.source:
            self.panel.level = level

    def _preamble(self) -> str:
        record = self.record
        scaling = ",".join(map(scientific, (record.interval, record.start, 0, record.step, record.centre, 0)))
        width, height = len(record.words) * record.interval, 2 * _HIGHEST_WORD * record.step
        screen = ",".join(map(scientific, (width, record.start, height, record.centre)))
        return (
            f'2,1,{len(record.words)},1,{scaling},2,{screen},"1 JAN 2024","00:00:00:00",'
            f'"{self.mainframe}:MOCK00001",0,100,2,1,{scientific(self.model.bandwidth)},0.0E+00'
        )

    def _data(self) -> Reply:
        words = self.record.words
        codes = np.select([words > _HIGHEST_WORD, words < -32000], [_CLIPPED_HIGH, _CLIPPED_LOW], words)
        data = self.with_holes(codes, _HOLE).astype(self.options["WAVeform:BYTeorder"] + "i2").tobytes()
        return Block(b"#0" + data) if self.options["WAVeform:STReaming"] else ieee_block(data)
