# A scope on a GPIB card, with every key that a bench without a switch can have. Copy it and edit it.
# No real scope has been tried: run `ttrecs check --bench FILE` first.
resource: GPIB0::7::INSTR   # `ttrecs scan` lists the resources
# visa_library: "@py"       # default: an installed VISA, or else PyVISA-py
# family: hp54750           # default: from the identity reply
timeout: 10 s               # for one reply; an average may take longer

# Commands of your own, sent before the settings.
# setup: [":CHANnel1:BANDwidth HIGH"]

device_length: 1 ns         # the longest DUT, one way: a delay, or a length such as 15 cm
# port2_length: 5 ns        # port 2's cable, if it is much longer than port 1's
# timebase_error: 4 ps      # peak to peak, for the uncertainty; default: the data sheet's
averages: 128               # for each connection
sweeps: 4                   # the averages are split into so many acquisitions, which are compared
max_age: 24 h               # an older calibration gives a warning

# What is left out of these three is chosen automatically.
tdr:
  channel: 1
  # range: 550 mV           # the screen's full height
  # offset: 200 mV          # the level at its centre
# tdt: {channel: 2, range: 800 mV, offset: 0 V}
# window: {start: 25 ns, span: 10 ns, points: 4096}

# With several steps or more than two channels, list the ports in place of tdr and tdt.
# ports: [{channel: 1}, {channel: 2}, {channel: 3, step: no}, {channel: 4, step: no}]
