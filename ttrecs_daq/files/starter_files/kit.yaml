# Your calibration standards. Copy the figures from the kit's data sheet, each with its unit.
# What is left out is ideal, and a wrong figure goes straight into every result.
name: my-kit
note: The standards are taken as ideal until their figures are entered. # shown at each calibration
# top_frequency: 9 GHz        # where the data sheet ends; results beyond it get a warning

tolerance:                    # 95 % bounds on the real standards, which the uncertainty includes
  typical: yes                # these are usual for a good SMA kit; remove this line once they are your own
  resistance: 0.5 %           # of the load at DC
  load: 42 dB                 # its further reflection at 10 GHz
  delay: 0.3 ps               # of each offset and of the thru, one way
  connector: 46 dB            # the reflection that a reconnection adds at 10 GHz
  cable: 2 ps                 # the change of a cable's one-way delay at a connection, where it cannot be followed

short:
  label: SHORT                # what is written on the part; the prompts use it
  delay: 0 ps                 # of the offset line, one way
  l0: 0 pH                    # also l1, l2 and l3, like -108.54e-24 H/Hz
  # loss: 2.2 Gohm/s          # of the offset line
  # z0: 50 ohm
open:
  label: OPEN
  delay: 0 ps
  c0: 0 fF                    # also c1, c2 and c3, like -310.13e-27 F/Hz
load:
  label: LOAD
  resistance: 50 ohm          # best as a four-wire meter reads it, with the meter's tolerance above
  # touchstone: load.s1p      # any standard can be defined by data, in place of the figures
thru:
  label: THRU
  delay: 0 ps                 # 0 where the two cables mate directly; else that of the adapter
