"""What the page says about a run."""

from typing import Any

from experiments.app.run import Event, Run, labels_of
from experiments.app.settings import Settings
from fishabm.support.words import count_text, listed

_PLACES = {"nursery": "the nursery", "harvested": "the fished area", "reserve": "the reserve"}
_EVENTS = {
    "founded": "was there at the start",
    "born": "was born at time {time}",
    "immigrated": "arrived at time {time}",
    "shifted": "left for {place} at {time}",
    "protected": "found itself in the new reserve at {time}",
    "matured": "became adult at {time}",
    "died": "died at {time}",
    "caught": "was caught at {time}",
    "arrived": "arrived at time {time}",
    "moved": "became {place} at {time}",
    "switched": "became {place} at {time}",
}


def _animals(run: Run) -> str:
    return run.settings.scenario._story.animals


def census(run: Run) -> str:
    fish = f"Time {run.now:,.2f} · {run.fish:,} {_animals(run)}"
    return f"{fish} · {run.count(*run.settings.columns_of('adults')):,} adult" if run.settings.has_habitats else fish


def engine(run: Run) -> str:
    if run.engine == "mesa":
        return "Every fish is a Mesa agent." if _animals(run) == "fish" else f"The {_animals(run)} are Mesa agents."
    verb = "follows" if run.engine == "individuals" else "counts"
    return f"Too many {_animals(run)} to animate: the faster {run.engine} engine now {verb} them, under the same rules."


def ending(run: Run) -> str:
    if run.extinct:
        expected = run.limit(run.row + 1, *run.settings.number_columns)[-1] * run.settings.system_size
        count = f"{count_text(expected)} {_animals(run)}"
        return f"The stock has died out. At this time the deterministic limit has about {count}."
    return "The run has reached its end." if run.over and not run.has_failed else ""


def reserve(run: Run) -> str:
    scenario = run.actual.scenario
    if run.has_reserve:
        return f"The reserve was created at time {scenario.reserve_time:g}."
    if scenario.reserve_fraction == 0:
        return "Give the reserve a share first."
    if scenario.reserve_time > scenario.duration:
        return "There is no reserve until you create it."
    return f"The reserve comes at time {scenario.reserve_time:g}, or sooner if you create it."


def story(run: Run) -> str:
    """The life so far of the fish that is followed."""
    one = "fish" if _animals(run) == "fish" else "individual"  # a model gives only the plural
    if run.model is None:
        return f"Lower the system size to follow a single {one}."
    if run.lives.followed is None:
        return f"{'A' if one == 'fish' else 'An'} {one} that you follow gets a ring, and its life is told here."
    fish = run.lives.followed
    events = run.lives.followed_life
    who = f"{one.capitalize()} {fish.fish_id:,}"
    if run.settings.has_habitats:
        who += f" (trait {fish.shift_size:.3f})"
    told = f"{who} {listed([_told(event) for event in events])}"
    if run.settings.is_life_history:
        return told + _present_state(run, fish, events[-1])
    if not run.settings.has_habitats:
        return f"{told}. It is alive." if fish in run.lives.living else f"{told}."
    place = _PLACES[fish.habitat.name]
    return f"{told}. It has size {fish.size:.3f}, in {place}." if fish.alive else f"{told} in {place}."


def _present_state(run: Run, fish: Any, last: Event) -> str:
    if fish not in run.lives.living:
        _, _, cause = last
        return f" (cause: {cause})." if len(run.settings.scenario._biology.causes) > 1 else "."
    numbers = [f"{name} {value:.3g}" for name, value in fish.state.items() if not isinstance(value, str)]
    labels = labels_of(fish)
    return f". It has {listed(numbers)}" + (f", and is {labels}." if labels else ".")


def _told(event: Event) -> str:
    name, time, detail = event
    place = detail if detail is None or isinstance(detail, str) else _PLACES[detail.name]
    return _EVENTS[name].format(time=f"{time:,.2f}", place=place)


def introduction(settings: Settings) -> str:
    biology = settings.scenario._story.biology
    return f"{biology} Each dot is one of them. The black lines are what infinitely many would do."
