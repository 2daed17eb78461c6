"""Where "few" and "low" begin, for every check that says so."""

FEW_EVENTS = 10  # in an arm; with fewer, normal intervals are too narrow
FEW_AT_RISK = 10  # in an arm, likewise
FEW_ROWS = 30  # as an effective sample size
FEW_CLUSTERS_IN_ALL = 30  # with fewer, standard errors tend to be too small
FEW_CLUSTERS = 20  # effective ones, behind one estimate
FEW_UNITS = 10  # effective patients or clusters, behind one coefficient
MANY_FLOORED = 0.05  # the share of rows on the floor at which its bias starts to show
# Overlap is low where at least LOW_SHARE of the patients have a chance under LOW_CHANCE in some arm.
LOW_CHANCE = 0.05
LOW_SHARE = 0.05
VERY_LOW_CHANCE = 0.01
