"""Female killer whales off British Columbia and Washington, as a matrix of four stages. They grow by 2.5% a year.

Brault and Caswell (1993), Ecology 74: 1444-1454. Time is in years. The system size is the number of females at the
start, who are at the stable shares.
"""

from dataclasses import replace

from fishabm import matrix_model

STAGES = """
yearling  juvenile  mature  postreproductive
0         0.0043    0.1132  0
0.9775    0.9111    0       0
0         0.0736    0.9534  0
0         0         0.0452  0.9804
"""
whale = replace(
    matrix_model(STAGES, births="first row", founders=1, years=100),
    labels={"time": "Time (years)", "number": "Females per founder", "individuals": "females"},
)
