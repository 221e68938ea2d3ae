"""What the engines and the limit of a life history share: the frame of a run, around the lives of the fish.

That is the arrays, the calls to the user's functions, the sums over the fish, the calendar, step-size control, the
integrator of the environment's variables, and the shape of a cohort. How many fish grow, breed and die at the rates
that it finds is left to each engine, and to the limit. Start reading at `arrays`, `actions` and `steps`.
"""
