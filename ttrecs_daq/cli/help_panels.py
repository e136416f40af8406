"""A command's help, with the options that few people need in a panel of their own."""

from typing import Any

from typer.core import TyperCommand

_READING = "tdr tdt channels interval unit step_height"
_PRESENTING = (
    "active terminated pulse burst stimulus fixture3 fixture4 thru2x_tolerance transmission_gate "
    "delay1 delay2 delay3 delay4"
)
_SOLVING = "quick isolation align denoise window sines timebase_error meter_accuracy trust"
_RARE = f"{_READING} {_PRESENTING} {_SOLVING} forward_only transcript force".split()
_FEW = 10  # so many options fit on a screen as they are
_PANELS = "Arguments", "Options", "Rarely needed options"


class PanelledCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[tuple[str, str]]] = {title: [] for title in _PANELS}
        parameters = self.get_params(ctx)
        for parameter in parameters:
            is_rare = parameter.name in _RARE and len(parameters) > _FEW
            title = _PANELS[0 if parameter.param_type_name == "argument" else 2 if is_rare else 1]
            if record := parameter.get_help_record(ctx):
                panels[title].append(record)
        for title, records in panels.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
