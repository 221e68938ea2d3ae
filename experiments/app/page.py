"""The page, in Solara: display only. Each tab has a session of its own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import solara

from experiments.app import words
from experiments.app.charts import EARLIER, MOST_CHARTS, charts
from experiments.app.fish import fish_figure, room_for_fish
from experiments.app.lessons import LESSONS, Lesson
from experiments.app.session import SPEEDS, Session, drawn_seed
from experiments.app.settings import Settings
from experiments.app.sliders import Slider, sliders
from experiments.app.stocks import STOCKS
from experiments.app.svg import Room
from experiments.report.style import BLUE
from fishabm.support.words import size_text

_users_settings: Settings
_first_lesson: Lesson | None

STYLE = Path(__file__).with_name("page.css").read_text("utf-8")
INHERITANCE_RULES = {"population": "From the mean of all adults", "genotype": "From two parents"}
OWN = "Your scenario"
LAPTOP = Room(1020, 440)  # pixels of the view. In a larger one, the pictures are magnified, lettering and all
Act = Callable[..., None]  # calls a method of the tab's session, and draws the page again


def open_with(settings: Settings, lesson: Lesson | None) -> None:
    """What each new tab starts from. Solara finds `Page` by name, and can pass it nothing."""
    global _users_settings, _first_lesson
    _users_settings = settings
    _first_lesson = lesson


@solara.component
def Page() -> None:
    session = solara.use_memo(lambda: Session(replace(_users_settings, seed=drawn_seed()), _first_lesson), [])
    _, set_changes = solara.use_state(0)
    frames, set_frames = solara.use_state(0)
    room, set_room = solara.use_state(LAPTOP)

    def call(method: Callable[..., None], *arguments: Any, **keys: Any) -> None:
        method(session, *arguments, **keys)
        set_changes(lambda count: count + 1)

    def next_frame(_: object) -> None:
        session.frame()
        set_frames(lambda count: count + 1)

    def resize(pixels: list[float]) -> None:
        width, height = pixels
        zoom = max(1, min(width / LAPTOP.width, height / LAPTOP.height))
        set_room(Room(width / zoom, height / zoom))

    def table() -> str:
        return (session.stocks or session.run).table().write_csv()

    # The same functions at every frame, so that Solara leaves the controls alone.
    act, frame, resized, csv = solara.use_memo(lambda: (call, next_frame, resize, table), [])
    with solara.Div(classes=["app"]):
        with solara.Div(classes=["side"]):
            solara.Style(STYLE)
            LessonCard(act, session.lesson, session.start, session.prediction, session.shows_answer)
            Metronome(running=session.is_busy, frames=frames, seconds=SPEEDS[session.speed].seconds, event_frame=frame)
        with solara.Div(classes=["main"]):
            Controls(act, session.start, session.settings, not session.lesson or session.lesson.varies_broods)
            _bars(act, session)
            with solara.Div(classes=["view", "stale"] if session.behind else ["view"]):
                Ruler(event_resize=resized)
                _pictures(session, room)
            command = session.stocks.command() if session.stocks else session.run.actual.command(session.run.engine)
            if not session.shows_another_lesson:
                Footer(csv, command, bool(session.stocks), bool(session.view.earlier))


@solara.component
def Layout(children: list[Any]) -> None:
    """Without Solara's own bars."""
    solara.Div(children=children, style="width: 100vw; max-width: 100%")


@solara.component_vue("metronome.vue")
def Metronome(running: bool, frames: int, seconds: float, event_frame: Callable[[object], None]) -> None:
    """Asks for the next frame from within the browser, once that has shown the last one."""


@solara.component_vue("ruler.vue")
def Ruler(event_resize: Callable[[list[float]], None]) -> None:
    """Tells the width and height of its parent, whenever they change."""


def _bars(act: Act, session: Session) -> None:
    run = session.run
    with solara.Div(classes=["bar"]):
        PlayButtons(act, session.playing, run.over, session.behind, session.shows_stocks)
        text("" if session.shows_stocks or session.shows_another_lesson else words.census(run), "census")
        SpeedAndSeed(act, session.speed, session.settings.seed)
    with solara.Div(classes=["bar", "messages"]):
        with solara.Div():  # always there, or what follows would be rebuilt under the user's hand
            if run.settings.has_habitats and not session.shows_another_lesson:
                ReserveButton(act, session.can_create_reserve, words.reserve(run))
        text(session.message, "notice")
        remark = session.stocks.remark() if session.stocks else words.engine(run)
        text("" if session.behind else remark, "engine")
    with solara.Div(classes=["bar"]):
        if not session.shows_another_lesson:
            every, shown = (tuple(series.title for series in each) for each in (session.series, session.view.series))
            SeriesChoice(act, every, shown)
            if not session.stocks:
                FollowButtons(act, run.model is not None and not session.behind, run.settings.has_habitats)
                text(words.story(run), "story")


def _pictures(session: Session, room: Room) -> None:
    fish = ""
    drawn = []
    if session.stocks:
        drawn = session.stocks.charts(session.view.series, room)
    elif not session.shows_another_lesson:
        top = room_for_fish(session.run, room)
        fish = fish_figure(session.run, top)
        drawn = charts(session.run, session.view, Room(room.width, room.height - top.height))
    solara.HTML(unsafe_innerHTML=fish, classes=["fish"])
    solara.HTML(unsafe_innerHTML="".join(drawn), classes=["charts"])


@solara.component
def Controls(act: Act, start: Settings, settings: Settings, with_broods: bool) -> None:
    with solara.Div(classes=["controls"]):
        for slider in sliders(start, with_broods):
            value = settings.system_size if slider.key == "system_size" else getattr(settings.scenario, slider.key)
            SliderControl(act, slider, value).key(f"{start.source} {start.system_size} {slider.key}")
        if hasattr(settings.scenario, "inheritance"):
            rule = settings.scenario.inheritance
            Select("Inheritance", rule, INHERITANCE_RULES, lambda rule: act(Session.change, inheritance=rule))


def use_springing_back(take: Callable[[Any], None]) -> tuple[Callable[[Any], None], int]:
    """Return a callback that also draws its control again, so that a refused value does not stay; and its calls."""
    calls, set_calls = solara.use_state(0)

    def take_and_draw(value: Any) -> None:
        take(value)
        set_calls(lambda count: count + 1)

    return take_and_draw, calls


@solara.component
def SliderControl(act: Act, slider: Slider, value: float) -> None:
    move, _ = use_springing_back(lambda stop: act(Session.change, **{slider.key: slider.stops[stop]}))
    with solara.Div():
        with solara.Div(classes=["slider-label"]):
            text(slider.label)
            letter, _, index = slider.symbol.partition("_")
            subscript = solara.v.Html(tag="sub", children=[index])
            number = size_text(value) if value < math.inf else "∞ (Poisson)"
            solara.v.Html(tag="b", children=[letter, subscript, f"{' = ' * bool(letter)}{number}"])
        solara.v.Slider(
            v_model=slider.stops.index(value),
            on_v_model=move,
            max=len(slider.stops) - 1,
            dense=True,
            hide_details=True,
            attributes={"aria-label": slider.label},
        )


@solara.component
def ReserveButton(act: Act, possible: bool, remark: str) -> None:
    with solara.Div(classes=["bar"]):
        button("Create the reserve now", partial(act, Session.create_reserve), disabled=not possible, small=True)
        text(remark, "small reserve")


@solara.component
def SpeedAndSeed(act: Act, speed: str, seed: int) -> None:
    type_seed, tries = use_springing_back(partial(act, Session.type_seed))
    with solara.Div(classes=["speed-and-seed"]):
        Select("Speed", speed, {name: name for name in SPEEDS}, partial(act, Session.set_speed))
        solara.InputText("Seed", str(seed), on_value=type_seed, dense=True, hide_details=True).key(f"seed {tries}")
        button("New seed", partial(act, Session.new_seed), small=True)


@solara.component
def PlayButtons(act: Act, playing: bool, over: bool, behind: bool, shows_stocks: bool) -> None:
    with solara.Row(gap="6px"):
        name = "Pause" if playing else "Play"
        icon = "mdi-pause" if playing else "mdi-play"
        play = partial(act, Session.play_or_pause)
        button(name, play, icon_name=icon, color="primary", disabled=over and not behind, width=92)
        button("Step", partial(act, Session.step), disabled=over or behind)
        button("Reset", partial(act, Session.reset))
        button("Back to one stock" if shows_stocks else f"Run {STOCKS} stocks", partial(act, Session.one_or_many))


@solara.component
def FollowButtons(act: Act, possible: bool, has_adults: bool) -> None:
    follow = partial(act, Session.follow)
    with solara.Row(gap="8px"):
        button("Follow the youngest", partial(follow, adult=False), disabled=not possible, small=True)
        if has_adults:
            button("Follow an adult", partial(follow, adult=True), disabled=not possible, small=True)


@solara.component
def SeriesChoice(act: Act, titles: tuple[str, ...], shown: tuple[str, ...]) -> None:
    with solara.Div(classes=["series"]):
        if len(titles) > MOST_CHARTS:
            chosen = list(shown)
            Select("Series", chosen, {name: name for name in titles}, partial(act, Session.show_series), multiple=True)


@solara.component
def Footer(csv: Callable[[], str], command: str, has_stocks: bool, has_earlier: bool) -> None:
    label, file = ("Download these stocks", "stocks.csv") if has_stocks else ("Download this run", "run-so-far.csv")
    with solara.Div(classes=["footer"]):
        with solara.FileDownload(csv, filename=file, mime_type="text/csv"):
            solara.Button(label, icon_name="mdi-download", small=True, depressed=True)
        text("The first stock:" if has_stocks else "", "small lead")
        text(command, "small command")
        lines = {"the run": BLUE, "its limit": "black"} | ({"the limit before": EARLIER} if has_earlier else {})
        with solara.Div(classes=["key"]):
            for name, colour in () if has_stocks else lines.items():
                solara.v.Html(tag="span", style_=f"--line: {colour}", children=[name])


@solara.component
def LessonCard(act: Act, lesson: Lesson | None, start: Settings, prediction: int | None, shows_answer: bool) -> None:
    """The left of the page: the choice of a lesson, and the lesson."""
    title = lesson.title if lesson else OWN
    with solara.Div(classes=["stack"]):
        text("fishabm", tag="h1")
        Select("Lesson", title, {name: name for name in (*LESSONS, OWN)}, partial(act, Session.open))
        if lesson and len(lesson.presets) > 1:
            Select("Model", start.source, {name: name for name in lesson.presets}, partial(act, Session.open, title))
        with solara.Div(classes=["lesson"]).key(f"{title} {shows_answer}"):  # an element cannot change its tag
            if lesson:
                _question(act, lesson, start, prediction, shows_answer)
                _answer(act, lesson, prediction, shows_answer)
            else:
                text(start.source, tag="b")
                text(words.introduction(start))
        text(start.scenario._story.source, "small source")


def _question(act: Act, lesson: Lesson, start: Settings, prediction: int | None, shows_answer: bool) -> None:
    equation, _, symbols = lesson.presets[start.source].equation.partition("\n")
    text(equation, "equation")
    text(symbols, "small")
    text(lesson.question, tag="b")
    for place, choice in enumerate(lesson.predictions):
        if not shows_answer:
            colour = "primary" if place == prediction else None
            button(choice, partial(act, Session.predict, place), small=True, block=True, color=colour)
        elif place == lesson.right:
            text(f"✓ {choice}{' (your vote)' * (place == prediction)}", "right")
        elif place == prediction:
            text(f"✗ {choice} (your vote)", "wrong")


def _answer(act: Act, lesson: Lesson, prediction: int | None, shows_answer: bool) -> None:
    if not shows_answer:
        text("Choose your prediction first." if prediction is None else lesson.watch, "watch")
        button("Show the answer", partial(act, Session.show_answer), small=True, outlined=True)
        return
    text(lesson.answer, "answer")
    text("Things to try", tag="b")
    with solara.v.Html(tag="ul"):
        for thing in lesson.to_try:
            text(thing, tag="li")


def text(content: str, classes: str = "", tag: str = "div") -> None:
    """As text, never as markup: a scenario's name is the user's."""
    solara.v.Html(tag=tag, class_=classes, children=[content])


def button(label: str, action: Callable[[], None], **style: Any) -> None:
    solara.Button(label, on_click=action, depressed=True, **style)


@solara.component
def Select(
    label: str, value: Any, choices: dict[str, str], choose: Callable[[Any], None], multiple: bool = False
) -> None:
    take, _ = use_springing_back(choose)
    items = [{"value": key, "text": words} for key, words in choices.items()]
    solara.v.Select(
        label=label, v_model=value, on_v_model=take, items=items, hide_details=True, dense=True, multiple=multiple
    )
