# The figure as quoted in scikit-rf's notebook on SOLT calibration standards.
name: generic-sma
note: >-
  The open's capacitance is a second-hand figure for a generic SMA plug on an SMA socket, and the other
  standards are taken as ideal. Check them against your own parts.
top_frequency: 18 GHz
tolerance: {resistance: 2 %, load: 24 dB, delay: 1 ps, connector: 46 dB, cable: 2 ps, typical: yes}
open:
  label: SMA open (plug)
  c0: 13.670 fF
