"""Female loggerhead turtles of the south-eastern United States, as a matrix of five stages. They fall by 4.8% a year.

Crowder, Crouse, Heppell and Martin (1994), Ecological Applications 4: 437-445. Time is in years. The system size is the
number of females at the start, hatchlings included, who are at the stable shares. One in 320 is an adult.
"""

from dataclasses import replace

from fishabm import matrix_model

STAGES = """
hatchling  small_juvenile  large_juvenile  subadult  adult
0          0               0               4.665     61.896
0.675      0.703           0               0         0
0          0.047           0.657           0         0
0          0               0.019           0.682     0
0          0               0               0.061     0.8091
"""
loggerhead = replace(
    matrix_model(STAGES, births="first row", founders=1, years=100),
    labels={"time": "Time (years)", "number": "Females per founder", "individuals": "females"},
)
