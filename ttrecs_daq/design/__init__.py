"""From a measurement to a design: SPICE models and eye diagrams. Only the front ends import this."""
