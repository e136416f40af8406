"""HP 54120A/B with the 54121A test set (54121T). The later HP and Agilent scopes extend its language."""

from typing import ClassVar

from ttrecs_drivers.bus import number
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.records import Coding, Scaling, decode, only, require_averages
from ttrecs_drivers.scope import Channel, Limits, Record, Settings


class Hp54120(Driver):
    """The command for the step is not known, so the operator is asked."""

    models = r"5412[0-4][ABT]"
    reply_format = (":SYSTem:HEADer OFF",)
    range_errors = (212, 222)  # HP's number from before SCPI, and SCPI's
    finds_least_start = True
    sample_rate = 4e3
    limits = Limits(
        channels=("1", "2", "3", "4"),
        default_tdr="1",
        default_tdt="4",
        min_start=16e-9,
        record_lengths=(128, 256, 500, 512, 1024),
        min_range=8e-3,
        max_range=0.64,
        max_offset=0.5,
        min_averages=1,
        max_averages=2048,
        interval_accuracy=(10e-12, 1e-3),
        sine_scale_carries_over=True,
    )
    controls = Controls(
        span=Control.of(":TIMebase:RANGe"),
        start=Control.of(":TIMebase:DELay"),
        points=Control.of(":ACQuire:POINts"),
        averages=Control.of(":ACQuire:COUNt"),
        range=Control.of(":CHANnel{channel}:RANGe"),
        offset=Control.of(":CHANnel{channel}:OFFSet"),
    )
    # Codes have 15 bits and clipped samples sit at the ends. The top is taken wide enough for a
    # converter that fills only the upper 8 of them.
    coding: ClassVar[Coding] = Coding(
        ">i2", hole=range(-32768, 0), clipped_high=range(32640, 32768), clipped_low=only(0)
    )
    # DIGitize leaves channel n's record in waveform memory n.
    source: ClassVar[str] = "WMEMory"
    # The share of the averages that the preamble's count has to reach.
    complete: ClassVar[float] = 1.0

    def modes(self, settings: Settings) -> list[Mode]:
        return [
            Mode.of(":TIMebase:REFerence", "LEFT"),
            Mode.of(":ACQuire:TYPE", "AVERage"),
            Mode.of(":ACQuire:COMPlete", "100"),  # or DIGitize ends with some samples short of averages
            Mode.of(":WAVeform:FORMat", "WORD"),
        ]

    def start(self, settings: Settings) -> None:
        sources = ",".join(f"CHANnel{channel.name}" for channel in settings.channels)
        self.bus.begin(f":DIGitize {sources}")

    def remaining(self, settings: Settings) -> int | None:
        return 0 if self.bus.finished() else None

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":WAVeform:SOURce {self.source}{channel.name}")
        preamble = self.bus.ask(":WAVeform:PREamble?")[0].split(",")
        self.check_preamble(channel, preamble)
        points, count, interval, start, start_index, step, level, level_code = map(number, preamble[2:10])
        require_averages(count, settings.averages, self.complete)
        size = self.coding.size(round(points))
        data = self.bus.fetch(":WAVeform:DATA?", lambda link: link.read_ieee_block(size))
        scaling = Scaling(start - start_index * interval, interval, level - level_code * step, step)
        return decode(channel, data, self.coding, scaling)

    def check_preamble(self, channel: Channel, preamble: list[str]) -> None:
        if len(preamble) < 10:
            raise TransientError(f"the preamble has {len(preamble)} fields, not 10")

    def release(self, settings: Settings) -> None:
        self.bus.offer(":RUN")
