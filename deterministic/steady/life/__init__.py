"""The steady states and the growth rate of any life history, from the course of one life in a fixed environment."""
