"""The one reader of waveforms saved by scopes, simulators and spreadsheets.

`binary` reads scopes' own formats. In text, `body` finds the table of numbers, `header` reads the words round
it, `bare_settings` takes out numbers that are not samples, `columns` tells time from channels, and
`time_axis` makes the time axis even. `reader` puts them together. None of them asks whether the waveform is
of any use for TDR.
"""
