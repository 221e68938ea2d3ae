"""What the runs of a life history assume of broods, sexes and founders, in words."""

import math
from collections.abc import Iterator

from fishabm.compiler.biology import Biology
from fishabm.compiler.layout import RATES
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.story import broods_in_words
from fishabm.stock.laws import laws_of


def chance_in_words(scenario: LifeScenario) -> str:
    """Return what follows "This assumes"."""
    biology = scenario._biology
    broods = " and ".join(dict.fromkeys(_births(scenario))) or "no births"
    return ", ".join([broods, *[_sexes(scenario)] * bool(biology.laws), f"and {_founders(biology)}"])


def _births(scenario: LifeScenario) -> Iterator[str]:
    laws = laws_of(scenario)
    for law in scenario._biology.laws:
        most = laws.most_young[law.task, law.brood]
        if most < math.inf:
            has_kinds = sum(each.task == law.task for each in scenario._biology.laws) > 1
            yield f"binomial broods of at most {most:g}{' of each kind of young' * has_kinds}"
        else:
            yield broods_in_words(laws.dispersions[law.task], law.task == RATES)
    if scenario._biology.arrivals or any(event.adds for event in scenario._biology.events):
        yield "Poisson arrivals"


def _sexes(scenario: LifeScenario) -> str:
    """A model's own labels may be sexes, and its rates may count mates."""
    if scenario._biology.has_fathers:
        return "two sexes with no young without a father"
    if not scenario._biology.groups[2:]:
        return "one sex"
    if scenario._has_genotypes:
        return "fathers drawn from the mothers"
    are_numbers = all(law.mean.is_constant for law in scenario._biology.laws)
    return "no need for mates" if are_numbers else "no need for mates beyond the rates' own"


def _founders(biology: Biology) -> str:
    if biology.past is not None:
        return "a settled past of Poisson newborns"
    if not biology.founders:
        return "no founders"
    return "an exact number of founders" if biology.has_exact_founders else "a Poisson number of founders"
