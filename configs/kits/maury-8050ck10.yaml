# Figures as quoted in scikit-rf's notebook on SOLT calibration standards.
name: maury-8050ck10
note: >-
  These figures are second-hand and were not compared with the maker's documents.
  Check them against the data sheet of your own kit.
top_frequency: 26.5 GHz
tolerance: {resistance: 0.5 %, load: 38 dB, delay: 0.2 ps, connector: 64 dB, cable: 2 ps, typical: yes}
short:
  label: 8050CK10 short
  length: 5.0017 mm
  loss_db: 0.0038 dB/sqrt(GHz)
open:
  label: 8050CK10 open
  length: 4.344 mm
  loss_db: 0.0033 dB/sqrt(GHz)
  c0: 62.54e-15 F
  c1: -1284e-27 F/Hz
  c2: 107.6e-36 F/Hz^2
  c3: -1.886e-45 F/Hz^3
load:
  label: 8050CK10 load
  resistance: 50 ohm
thru:
  label: 8050CK10 thru adapter
  length: 17.375 mm
  loss_db: 0.0065 dB/sqrt(GHz)
