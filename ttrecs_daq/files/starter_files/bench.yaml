# Your bench. Put the scope's address in, then run `ttrecs check --bench bench.yaml`.
# No real scope has been tried with this software, so that check comes first.
resource: GPIB0::7::INSTR     # `ttrecs scan` lists them; on a LAN, TCPIP0::192.0.2.10::inst0::INSTR
# adapter: PRLGX-TCPIP0::192.0.2.20::INTFC   # a Prologix adapter in front of the GPIB address
# family: agilent86100        # default: from the scope's identity reply

device_length: 1.5 ns         # the longest DUT, one way: a delay, or a length such as 20 cm
averages: 256                 # for each connection; four times as many halve the noise
max_age: 24 h                 # an older calibration gives a warning

# The channels, the vertical scale and the time window are chosen automatically, unless given.
# tdr: {channel: 1}
# tdt: {channel: 2}
# window: {start: 25 ns, span: 10 ns, points: 4096}

# A real-time scope needs an outside pulser on port 1, and for cables a longer device_length.
# pulser: {coupler: splitter, edge: rising}

# With a SCPI switch, `--yes` runs with nobody there. What has no route is connected by the operator.
# switch:
#   resource: TCPIP0::192.0.2.11::5025::SOCKET
#   routes:
#     short: ROUTe:CLOSe (@101)
#     open: ROUTe:CLOSe (@102)
#     load: ROUTe:CLOSe (@103)
#     A-001: ROUTe:CLOSe (@105)
