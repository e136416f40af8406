# Figures as quoted in scikit-rf's notebook on SOLT calibration standards.
name: keysight-85033e-socket
note: >-
  These figures are second-hand and were not compared with the maker's documents.
  Check them against the data sheet of your own kit.
top_frequency: 9 GHz
tolerance: {resistance: 0.5 %, load: 38 dB, delay: 0.2 ps, connector: 64 dB, cable: 2 ps, typical: yes}
short:
  label: 85033E short (socket)
  delay: 31.785 ps
  loss: 2.36 Gohm/s
  l0: 2.0765e-12 H
  l1: -108.54e-24 H/Hz
  l2: 2.1705e-33 H/Hz^2
  l3: -0.01e-42 H/Hz^3
open:
  label: 85033E open (socket)
  delay: 29.243 ps
  loss: 2.3 Gohm/s
  c0: 49.433e-15 F
  c1: -310.13e-27 F/Hz
  c2: 23.168e-36 F/Hz^2
  c3: -0.15966e-45 F/Hz^3
load:
  label: 85033E load (socket)
  resistance: 50 ohm
thru:
  label: flush thru
  delay: 0 ps
