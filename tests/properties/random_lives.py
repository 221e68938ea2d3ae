"""Small life histories, put together at random from the features, and mistakes to plant in them."""

import math
import random
from collections import defaultdict

from hypothesis import strategies as st

from fishabm import AtStart, Brood, Dead, Event, LifeHistory, Mean, Noise, Normal, Trait
from tests.properties.features import CHANCES, FEATURES, GENTLE, RIVALS, TRAITS, growing_stock

FIRST_WITH_CHANCES = 300


def features_of(seed):
    """Return three to seven features, of which no two are rivals. In the later seeds, two are other kinds of chance."""
    rng = random.Random(f"features {seed}")
    count, chosen = rng.randint(3, 7), set()
    may_have_traits = rng.random() < 2 / 3  # or else they would be in most models, and they take longest to solve
    offered = [each for each in FEATURES if each not in CHANCES and (may_have_traits or each not in TRAITS)]
    chosen.update(rng.sample(CHANCES, 2) if seed >= FIRST_WITH_CHANCES else ())
    for feature in rng.sample(offered, len(offered)):
        if len(chosen) < count and not any(feature in rivals and chosen & rivals for rivals in RIVALS):
            chosen.add(feature)
    return [feature for feature in FEATURES if feature in chosen]


def model_of(seed):
    """Return a life history with the seed's features, random numbers for each, and 6 to 20 intervals between rows."""
    rng = random.Random(f"numbers {seed}")
    duration = rng.randint(3, 10)
    interval = rng.choice([each for each in (0.25, 0.5, 1) if 6 <= duration / each <= 20])
    return LifeHistory(**_keywords(duration, interval, rng.uniform, dict.fromkeys(features_of(seed), rng.uniform)))


def keywords_with(strengths):
    """Of a short run with those features. A strength between 0 and 1 places a feature's numbers in their ranges."""

    def at(strength):
        return lambda low, high: low + strength * (high - low)

    return _keywords(2, 0.5, at(0.7), {feature: at(strength) for feature, strength in strengths.items()})


def _keywords(duration, interval, draw, features):
    model = defaultdict(dict, events=[], parameters={"duration": duration, "output_interval": interval})
    growing_stock(model, draw)
    for feature in FEATURES:
        if feature in features:
            feature(model, features[feature])
    return dict(model)


mixtures = st.dictionaries(st.sampled_from(GENTLE + CHANCES), st.sampled_from([1, 0.3, 0.65]), min_size=3, max_size=8)

_WRONG_VALUES = (
    *(None, "", "open", True, -1, 0, 1e300, math.nan, math.inf, 1j, 10**400, [], [1], (1, 2), {}, {"x": 1}, {1: 1}),
    *(int, len, lambda: 1, lambda fish, env, p, t: None, lambda fish, env, p, t: fish.sise, Dead("none"), Noise()),
)


@st.composite
def with_a_wrong_part(draw, value):
    """A copy of a value, such as a model's keywords, in which one part at any depth is replaced, renamed or lost."""
    if isinstance(value, Event | Dead | Mean | Noise | Trait | AtStart | Brood | Normal) and draw(st.integers(0, 4)):
        name = draw(st.sampled_from(list(vars(value))))
        return type(value)(**vars(value) | {name: draw(with_a_wrong_part(getattr(value, name)))})
    if not (isinstance(value, dict | list | tuple) and value and draw(st.integers(0, 4))):
        return draw(st.sampled_from(_WRONG_VALUES))
    parts = dict(value) if isinstance(value, dict) else dict(enumerate(value))
    place = draw(st.sampled_from(list(parts)))
    match draw(st.sampled_from(["replaced", "replaced", "replaced", "renamed", "lost"])):
        case "replaced":
            parts[place] = draw(with_a_wrong_part(parts[place]))
        case "renamed":
            parts[draw(st.sampled_from(["size", "time", "number", "two words", "", 1, ("a", "b")]))] = parts.pop(place)
        case "lost":
            del parts[place]
    return parts if isinstance(value, dict) else type(value)(parts.values())
