"""How far a result can be from the truth, source by source."""
