"""The figures of Chen et al. (2023), and our map of where their results survive noise."""

from experiments.papers.chen_2023 import bifurcations, broods, mortality_grid, noise_map, trajectories, yields
from experiments.papers.recipe import RecipeMaker

SOURCE = "Chen et al. (2023), PNAS 120: e2307529120"
FIGURES: dict[str, RecipeMaker] = {
    "fig2": trajectories.figure_2,
    "fig3": trajectories.figure_3,
    "fig4": bifurcations.figure_4,
    "fig5": yields.figure_5,
    "figS1": bifurcations.figure_s1,
    "figS2": mortality_grid.figure_s2,
    "figS3": trajectories.figure_s3,
    "figS4": trajectories.figure_s4,
    "figS5": trajectories.figure_s5,
    "figS6": mortality_grid.figure_s6,
    "figS7": mortality_grid.figure_s7,
    "noise-map": noise_map.noise_map,
    "broods": broods.broods,
}
