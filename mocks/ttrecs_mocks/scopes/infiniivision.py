"""Keysight InfiniiVision X-Series."""

from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..protocol.syntax import BOOLEAN, Choice, CommandError, Count, Error, Number, Reply, padded_block
from .realtime import RealTimeScope
from .shots import Held, Input, Model


class Keysight(RealTimeScope):
    """What the InfiniiVision and the Infiniium share."""

    steps_per_division = 32
    reports_phase = True

    def define(self) -> None:
        super().define()
        panel, shots = self.panel, self.acquisition
        self.identity = f"KEYSIGHT TECHNOLOGIES,{self.mainframe},MOCK00001,{self.firmware}"
        self.command("SYSTem:ERRor?", self.next_error)
        self.setting("TIMebase:RANGe", Number(5e-10, 50.0, "S", times=10), panel, "scale")
        self.setting("TIMebase:SCALe", Number(5e-10, 50.0, "S"), panel, "scale")
        self.setting("TIMebase:POSition", Number(-1.0, 1.0, "S"), panel, "position")
        self.option("TIMebase:REFerence", Choice("CENTer"), "CENTer")
        for name, channel in self.inputs.items():
            self.setting(f"CHANnel{name}:DISPlay", BOOLEAN, channel, "shown")
            self.setting(f"CHANnel{name}:RANGe", Number(1e-3, 5.0, "V", times=8), channel, "scale")
            self.setting(f"CHANnel{name}:SCALe", Number(1e-3, 5.0, "V"), channel, "scale")
            self.setting(f"CHANnel{name}:OFFSet", Number(-5.0, 5.0, "V"), channel, "centre")
        self.option("TRIGger:MODE", Choice("EDGE GLITch"), "EDGE")
        self.setting("TRIGger:EDGE:SOURce", self.channel_choice("CHANnel"), panel, "source")
        self.setting("TRIGger:EDGE:SLOPe", Choice({"POSitive": True, "NEGative": False}), panel, "rising")
        self.command("TRIGger:FORCe", shots.force)
        self.command("RUN", shots.run)
        self.command("STOP", shots.stop)
        self.command("SINGle", shots.single)
        self.option("WAVeform:SOURce", self.channel_choice("CHANnel"), "1")
        self.option("WAVeform:FORMat", Choice("BYTE WORD ASCii"), "BYTE")
        self.option("WAVeform:BYTeorder", Choice({"MSBFirst": ">", "LSBFirst": "<"}), ">")

    @property
    def record(self) -> Held:
        return self.held(self.options["WAVeform:SOURce"])

    def with_holes(self, codes: NDArray[np.int64], hole: int) -> NDArray[np.int64]:
        return np.where(self.record.has_holes & (np.arange(len(codes)) % 7 == 0), hole, codes)


class InfiniiVision(Keysight):
    mainframes: ClassVar = {
        "DSO-X 3104T": Model("07.50.2021102830", 1e9, 8, 5e9, True),
        "DSO-X 2024A": Model("02.65.2021030741", 200e6, 8, 2e9, False),
        "DSOX1204G": Model("02.12.2021071625", 200e6, 8, 2e9, False),
    }
    fills_memory = False

    def define(self) -> None:
        super().define()
        panel = self.panel
        panel.depth, self._preambles = 1000, 0
        self.option("TIMebase:MODE", Choice("MAIN WINDow XY ROLL"), "MAIN")
        for name, channel in self.inputs.items():
            self.setting(f"CHANnel{name}:PROBe", Number(0.1, 1e4), channel, "probe")
            self.option(f"CHANnel{name}:COUPling", Choice("DC AC"), "DC")
            self.option(f"CHANnel{name}:BWLimit", BOOLEAN, False)
            self.option(f"CHANnel{name}:INVert", BOOLEAN, False)
            impedances = Choice({"ONEMeg": False, "FIFTy": True})
            self.setting(f"CHANnel{name}:IMPedance", impedances, channel, "fifty_ohm")
            self.command(f"CHANnel{name}:IMPedance", partial(self._terminate, channel), impedances)
        self.setting("TRIGger:SWEep", Choice({"AUTO": True, "NORMal": False}), panel, "auto")
        self.setting("TRIGger:EDGE:LEVel", Number(unit="V"), panel, "level")
        self.option("ACQuire:TYPE", Choice("NORMal PEAK"), "NORMal")
        self.command("OPERegister:CONDition?", lambda: "+0" if self.acquisition.reports_stopped() else "+40")
        self.option("WAVeform:UNSigned", BOOLEAN, True)
        self.option("WAVeform:POINts:MODE", Choice("NORMal MAXimum RAW"), "NORMal")
        self.setting("WAVeform:POINts", Count(range(100, 4_000_001)), panel, "depth")
        self.command("WAVeform:PREamble?", self._preamble)
        self.command("WAVeform:DATA?", self._data)

    def _terminate(self, channel: Input, fifty_ohm: bool) -> None:
        if fifty_ohm and not self.model.has_50_ohm:
            raise CommandError(Error.OUT_OF_RANGE)
        channel.fifty_ohm = fifty_ohm

    def _preamble(self) -> str:
        self._preambles += 1
        if self.mainframe == "DSO-X 2024A" and not self._preambles % 5:
            return "+0"  # as a 2000 X sometimes does
        record, form = self.record, self.options["WAVeform:FORMat"]
        step, middle = (record.step * 256, 128) if form == "BYTE" else (record.step, 32768)
        code, reference = {"BYTE": 0, "WORD": 1, "ASCii": 4}[form], middle * self.options["WAVeform:UNSigned"]
        times = f"{record.interval:+.8E},{record.start:+.8E},+0"
        return f"+{code},+0,+{len(record.words)},+1,{times},{step:+.8E},{record.centre:+.8E},+{reference}"

    def _data(self) -> Reply:
        record, form = self.record, self.options["WAVeform:FORMat"]
        if form == "ASCii":
            return padded_block(",".join(f"{volts: .6e}" for volts in record.volts).encode(), 8)
        codes = self.with_holes(np.maximum(record.words + 32768, 256), 0)
        codes -= 0 if self.options["WAVeform:UNSigned"] else 32768
        dtype = "u1" if form == "BYTE" else self.options["WAVeform:BYTeorder"] + "u2"
        return padded_block((codes >> 8 if form == "BYTE" else codes).astype(dtype).tobytes(), 8)
