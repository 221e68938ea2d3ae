"""The guided lessons. Each asks for a prediction, keeps its answer until asked, and ends with things to try."""

from typing import Any, NamedTuple

import fishabm
from experiments.app.series import CATCH, NUMBER, Series
from experiments.app.settings import Settings


class Preset(NamedTuple):
    changes: dict[str, Any]  # to the built-in scenario
    equation: str  # its lines, and then what its symbols mean


class Lesson(NamedTuple):
    """Until the answer is asked for, neither its title nor any other of its words may give that away."""

    title: str
    question: str
    predictions: tuple[str, ...]  # to choose from
    right: int  # the place of the one that comes true
    watch: str  # what to do
    answer: str
    to_try: tuple[str, ...]
    system_size: float
    presets: dict[str, Preset]  # by built-in scenario; the first is shown first
    speed: str = "normal"
    series: tuple[Series, ...] = ()  # to chart, in place of the model's own
    varies_broods: bool = False  # it has their slider

    def settings(self, source: str, seed: int) -> Settings:
        start = Settings(source, fishabm.load(source), (), self.system_size, seed)
        return start.changed(**self.presets[source].changes)


_DENSITY = "x is the density of fish, and F the fishing."
_LOGISTIC = f"dx/dt = r x (1 − x/K) − F x\n{_DENSITY}"
_NURSERY = (
    "dF/dt = 1 − δ F − F n,   dw/dt\u00a0=\u00a0F\n"
    "In the nursery, fish of density n eat the food F, and each one's size w grows as fast as it eats."
)
_RECRUITS = Series("Recruits: the young of the year", ("recruits",), is_total=True)
_LONG = {"initial_density": 1.0, "duration": 300}

CHANCE = Lesson(
    title="1. A handful of fish",
    question="The equation says that this stock lasts. What will a handful of real fish do?",
    predictions=("Last, as the equation says", "Die out now and then", "Nearly always die out"),
    right=2,
    watch="Press Play, and then Run 20 stocks.",
    answer="A run of bad luck nearly always ends so small a stock, and from no fish there is no way back. The equation "
    "goes on, since it allows fractions of a fish.",
    to_try=("Raise the system size until most of 20 stocks last.", "Stop the fishing.", "Choose another model."),
    system_size=10,
    presets={
        "logistic": Preset({"fishing_mortality": 0.25, **_LONG}, _LOGISTIC),
        "exponential": Preset(
            {"birth_rate": 1.0, "death_rate": 0.995, "initial_density": 0.3, "duration": 300},
            f"dx/dt = (b − d − F) x\n{_DENSITY}",
        ),
        "beverton-holt": Preset({"fishing_mortality": 0.5, **_LONG}, f"dx/dt = α x/(1 + β x) − (M + F) x\n{_DENSITY}"),
        "ricker": Preset({"fishing_mortality": 0.4, **_LONG}, f"dx/dt = α x exp(−β x) − (M + F) x\n{_DENSITY}"),
        "logistic-map": Preset(
            {"growth_rate": 2.3, "duration": 300}, f"next x = (x + r x (1 − x/K)) exp(−F)\n{_DENSITY}"
        ),
        "exact-logistic-map": Preset(
            {"fishing_mortality": 0.25, **_LONG}, f"next x = exp(−F) K x/(x + (K − x) exp(−r))\n{_DENSITY}"
        ),
    },
)
NOISE = Lesson(
    title="2. Steady equations, real fish",
    question="Without a reserve the equations stand still. What will the fish do?",
    predictions=("Stand still too", "Jitter, with no rhythm", "Swing, with a rough rhythm"),
    right=2,
    watch="Press Play, and watch the biomass outside the nursery.",
    answer="A few lucky adults flood the nursery, their young grow slowly, and the stock swings around the flat line, "
    "unevenly, about every 6 units of time.",
    to_try=("Raise the system size. Do the swings slow down, or fade?", "Follow a newborn. How many last?"),
    system_size=500,
    presets={"no-reserve": Preset({}, _NURSERY)},
)
RESERVE = Lesson(
    title="3. A reserve for the adults",
    question="A reserve saves adults. What does that do to the stock?",
    predictions=("It steadies it", "It makes it cycle", "Nothing"),
    right=1,
    watch="Play for a while, and then create the reserve. Watch the nursery and its food.",
    answer="The young of the saved adults crowd the nursery, eat its food and stall. Once enough have died, the food "
    "returns and the rest break out together, about every 10 units of time.",
    to_try=("Find the smallest reserve that makes a cycle.", "Raise the system size. Does this cycle fade?"),
    system_size=1000,
    presets={"reserve-30": Preset({"reserve_time": 1000}, _NURSERY)},  # after the end, so that it waits for the button
)
EVOLUTION = Lesson(
    title="4. An inherited trait",
    question="A fish inherits the size at which it leaves the nursery. With a reserve, how will that trait evolve?",
    predictions=("To leaving smaller", "To leaving larger", "Not at all"),
    right=0,
    watch="Press Play, and watch the colours and the mean trait until time 80.",
    answer="The reserve crowds the nursery. Those that reach adulthood tend to be those that leave it small, so the "
    "mean trait falls. By the paper's rule, above, it does so even with h² = 0.",
    to_try=(
        "Choose two parents, and no heritability.",
        "Take the reserve away.",
        "Run 20 stocks. Do all evolve alike?",
    ),
    system_size=500,
    presets={
        "first-response": Preset(
            {"trait_spread": 0.3, "reserve_time": 0},
            "w̄ = A + h² (R − A)\nNewborns get a trait around w̄. A is the adults' mean, R the parents', and h² the "
            "heritability.",
        )
    },
    speed="fastest",
)
FISHING = Lesson(
    title="5. Fishing a stock",
    question="This stock can grow at the rate r = 0.5. Which fishing gives the largest lasting catch?",
    predictions=("Light, F = 0.1", "Middling, F = 0.25", "Heavy, F = 0.45"),
    right=1,
    watch="Set the fishing to each of the three, play each, and compare the catch once it has settled.",
    answer="The lasting catch is F K (1 − F/r). It is largest at F = r/2, where the stock is half its unfished size. "
    "At F = 0.45 the equation still keeps a tenth of the stock, but real stocks of this size mostly die out.",
    to_try=("Run 20 stocks at F = 0.45.", "Lower the system size to 20. Is the best catch still safe?"),
    system_size=300,
    presets={
        "logistic": Preset({"growth_rate": 0.5, "fishing_mortality": 0.1, **_LONG, "initial_density": 0.3}, _LOGISTIC)
    },
    speed="fast",
    series=(NUMBER._replace(top=1.1), CATCH._replace(top=0.2)),
)
YEARS = Lesson(
    title="6. Good and bad years",
    question="These cod have luck of their own, and also good and bad years. Will a huge stock be steady?",
    predictions=("Yes, the luck averages out", "No, it still swings"),
    right=1,
    watch="Press Play. Then raise the system size to a million, and play again.",
    answer="Each fish's own luck averages out, so a huge stock follows the black line. But a bad year is bad for all, "
    "so that line swings too. In the number of fish, the two kinds of noise are about equal at Ω = 50.",
    to_try=("Run 20 stocks.", "Set sigma to 0, so that all years are alike.", "Give the reserve a share."),
    system_size=20,
    presets={
        "north-sea-cod": Preset(
            {"sigma": 0.4},
            "R = a S/(b + S) × exp(σ z − σ²/2)\nR recruits come from the spawners S. z is the year's luck.",
        )
    },
    series=(_RECRUITS, NUMBER),  # the spawners are of many years, whose luck evens out
)
BROODS = Lesson(
    title="7. The same equations, other luck",
    question="With Poisson broods, cod stocks of this size last. Keep the mean brood, but let a few mothers have most "
    "of the young: k\u00a0=\u00a00.01. What will the stocks do?",
    predictions=("The same as before", "Swing more, but last", "Mostly die out"),
    right=2,
    watch="Press Run 20 stocks. Then move the broods from Poisson to k = 0.01, and watch the black line too.",
    answer="The black line does not move, since equations know only the mean brood. But now most years bring under "
    "half the mean number of young, and a small stock dies out while it waits for a lucky mother.",
    to_try=("Find the smallest k at which all 20 stocks last.", "At k = 0.01, raise the system size until they do."),
    system_size=50,
    presets={
        "north-sea-cod": Preset(
            {},
            "variance = m + m²/k\nA mother's brood has the mean m. The smaller the dispersion k, the more broods "
            "differ. Poisson broods have k = ∞.",
        )
    },
    series=(NUMBER, _RECRUITS),
    varies_broods=True,
)
LESSONS = {lesson.title: lesson for lesson in (CHANCE, NOISE, RESERVE, EVOLUTION, FISHING, YEARS, BROODS)}
