# Figures as quoted in scikit-rf's notebook on SOLT calibration standards.
name: keysight-85032f-plug
note: >-
  These figures are second-hand and were not compared with the maker's documents.
  Check them against the data sheet of your own kit.
top_frequency: 9 GHz
tolerance: {resistance: 0.5 %, load: 38 dB, delay: 0.2 ps, connector: 60 dB, cable: 2 ps, typical: yes}
short:
  label: 85032F short (plug)
  delay: 45.955 ps
  loss: 1.087 Gohm/s
  z0: 49.992 ohm
  l0: 3.3998e-12 H
  l1: -496.4808e-24 H/Hz
  l2: 34.8314e-33 H/Hz^2
  l3: -0.7847e-42 H/Hz^3
open:
  label: 85032F open (plug)
  delay: 40.856 ps
  loss: 0.93 Gohm/s
  c0: 89.939e-15 F
  c1: 2536.8e-27 F/Hz
  c2: -264.99e-36 F/Hz^2
  c3: 13.4e-45 F/Hz^3
load:
  label: 85032F load (plug)
  resistance: 50 ohm
thru:
  label: flush thru
  delay: 0 ps
