"""One browser tab: its controls, and the run that they have led to."""

import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from experiments.app import words
from experiments.app.charts import MOST_CHARTS, View
from experiments.app.lessons import LESSONS, Lesson
from experiments.app.run import FIRST_ROWS, Run
from experiments.app.series import Series, series_of
from experiments.app.settings import Settings
from experiments.app.stocks import TwoSizes
from fishabm import InputError
from fishabm.support.errors import whole_number
from fishabm.support.seeds import MOST_SEED
from fishabm.support.words import size_text

FRAME_BUDGET = 0.15  # seconds of stepping, after which a frame is drawn with the rows that it has
PATIENCE = 0.3  # seconds that a frame waits for a new run, before the page attends to its user again
WAIT = "Preparing the run. An engine is compiled when it is first used, which can take a minute."


class Speed(NamedTuple):
    rows: int  # in a frame
    seconds: float  # between frames, at least


SPEEDS = {"slow": Speed(1, 0.3), "normal": Speed(1, 0.1), "fast": Speed(6, 0.1), "fastest": Speed(200, 0.1)}


def drawn_seed() -> int:
    """Short enough to read out to a class."""
    return secrets.randbelow(10_000)


class _Wanted(NamedTuple):
    """What the controls ask for."""

    settings: Settings
    resets: int  # so far
    shows_stocks: bool


class _Prepared(NamedTuple):
    settings: Settings  # those that were wanted, as far as the page can keep up with them
    run: Run | None  # None if the present one can go on
    stocks: TwoSizes | None
    notice: str


class Session:
    """A control only changes what is wanted, and frames catch up with that.

    A new run may have to be compiled, so it is prepared in another thread, and the controls answer meanwhile.
    """

    def __init__(self, own: Settings, lesson: Lesson | None = None) -> None:
        """It opens on that lesson, or else on the user's own scenario."""
        self.own = own
        self.settings = own
        self._resets = 0
        self.open(lesson.title if lesson else "")
        self.run = Run(self.settings)
        self._caught_up_with = self._wanted
        self._run_lesson = self.lesson
        self._preparing: tuple[_Wanted, Future[_Prepared]] | None = None

    @property
    def _wanted(self) -> _Wanted:
        return _Wanted(self.settings, self._resets, self.shows_stocks)

    @property
    def behind(self) -> bool:
        """Whether the page has yet to catch up with the controls."""
        return self._wanted != self._caught_up_with

    @property
    def shows_another_lesson(self) -> bool:
        """Whether the run is still that of the lesson or the model before."""
        return self._run_lesson != self.lesson or self.run.settings.source != self.settings.source

    @property
    def message(self) -> str:
        """How the run has ended, and what could not be done."""
        if self.behind:
            return f"{self.notice} {WAIT}".strip()
        ending = "" if self.stocks else words.ending(self.run)
        return f"{ending} {self.notice}".strip()

    @property
    def series(self) -> Sequence[Series]:
        """All that can be charted."""
        return (self._run_lesson.series if self._run_lesson else ()) or series_of(self.run.settings)

    @property
    def view(self) -> View:
        """The series that the user chose, or else the first few that are not always 0."""
        chosen = [series for series in self.series if series.title in self.shown]
        telling = [series for series in self.series if self.run.limit(FIRST_ROWS, *series.columns).any()]
        shown = chosen or (telling or self.series)[:MOST_CHARTS]
        return View(shown, self.shows_answer or not self.lesson, self._earlier)

    @property
    def is_busy(self) -> bool:
        """Whether another frame would change anything."""
        return self.playing or self.behind or bool(self.stocks and not self.stocks.is_done)

    @property
    def can_create_reserve(self) -> bool:
        run = self.run
        return (
            run.settings.has_habitats
            and run.settings.scenario.reserve_fraction > 0
            and not (run.has_reserve or run.over or self.behind)
        )

    def open(self, title: str, source: str | None = None) -> None:
        """A lesson, with one of its scenarios. Any other title is the user's own scenario."""
        self.lesson = LESSONS.get(title)
        seed = self.settings.seed
        if self.lesson:
            self.start = self.lesson.settings(source or next(iter(self.lesson.presets)), seed)
        else:
            self.start = replace(self.own, seed=seed)
        self.settings = self.start
        self.speed = self.lesson.speed if self.lesson else "normal"
        self.playing = False
        self.prediction: int | None = None
        self.shows_answer = False
        self.shown: Sequence[str] = ()  # the titles of the series that the user chose
        self.shows_stocks = False
        self.stocks: TwoSizes | None = None
        self.reset()

    def predict(self, choice: int) -> None:
        if not self.shows_answer:
            self.prediction = choice

    def show_answer(self) -> None:
        self.shows_answer = True

    def show_series(self, titles: Sequence[str]) -> None:
        self.shown = titles[-MOST_CHARTS:]

    def one_or_many(self) -> None:
        """Go from the one stock to many, or back."""
        self.shows_stocks = not self.shows_stocks
        self.playing = False
        self.notice = ""

    def change(self, **keys: Any) -> None:
        """Change the settings, or leave a notice of why that cannot be done."""
        try:
            self.settings = self.settings.changed(**keys)
            self.notice = ""
        except InputError as error:
            self.notice = f"Not changed: {error}."

    def type_seed(self, text: str) -> None:
        try:
            self.change(seed=whole_number("the seed", int(text), 0, MOST_SEED))
        except ValueError:
            self.notice = f"Not changed: the seed must be a whole number from 0 to {MOST_SEED:,}."

    def new_seed(self) -> None:
        self.change(seed=drawn_seed())

    def set_speed(self, speed: str) -> None:
        self.speed = speed

    def reset(self) -> None:
        self._resets += 1
        self._earlier: Run | None = None
        self.notice = ""

    def play_or_pause(self) -> None:
        self.shows_stocks = False
        self.notice = ""
        self.playing = not self.playing

    def step(self) -> None:
        self.shows_stocks = False
        self.notice = ""
        self.playing = False
        self.catch_up()
        self._advance(1)

    def create_reserve(self) -> None:
        self.catch_up()
        if self.can_create_reserve:
            self.run.create_reserve()
            self.settings = self.run.settings
            self._caught_up_with = self._wanted._replace(shows_stocks=False)  # many stocks must be run again

    def follow(self, adult: bool) -> None:
        self.catch_up()
        lives = self.run.lives
        lives.follow_youngest(adult and self.settings.has_habitats)
        self.notice = "" if lives.followed else f"There is no {'adult' if adult else 'fish'} to follow just now."

    def frame(self) -> None:
        """Do the work of one frame of the animation."""
        if self.behind:
            self._prepare(PATIENCE)
        elif self.playing:
            self._advance(SPEEDS[self.speed].rows)
        elif self.stocks:
            self._add_stocks(self.stocks)

    def catch_up(self) -> None:
        """Wait until the run is the one that the controls ask for."""
        while self.behind:
            self._prepare(patience=None)

    def _prepare(self, patience: float | None) -> None:
        """Wait for what is being prepared, and take it if it is still wanted."""
        if not self._preparing:
            present = self.run if self._resets == self._caught_up_with.resets else None
            self._preparing = self._wanted, _in_background(partial(_prepared, self._wanted, present))
        wanted, future = self._preparing
        if not wait([future], patience).done:
            return
        self._preparing = None
        if wanted != self._wanted:
            return
        try:
            self._take(future.result())
        except InputError as error:
            self._take_back()
            self.notice = f"Not changed: {error}."

    def _take_back(self) -> None:
        """Return to the last settings that could be run."""
        if not self.shows_another_lesson:
            self.settings = self.run.settings
            self._caught_up_with = self._caught_up_with._replace(resets=self._resets)
        elif self.settings != self.start:
            self.settings = self.start
        else:
            self.open(self._run_lesson.title if self._run_lesson else "", self.run.settings.source)
            self.settings = self.run.settings

    def _take(self, prepared: _Prepared) -> None:
        if prepared.run:
            is_changed = not self.shows_another_lesson and prepared.settings.scenario != self.run.settings.scenario
            is_passing = self._earlier and self._earlier.row and not self.run.row  # on a slider's way between two runs
            if is_changed and not is_passing:
                self._earlier = self.run
            self.run = prepared.run
            self._run_lesson = self.lesson
        elif prepared.settings != self.run.settings:
            self.run.carry_on_with(prepared.settings)
        self.settings = prepared.settings
        self.stocks = prepared.stocks
        self.shows_stocks = bool(prepared.stocks)
        self.notice = prepared.notice or self.notice
        self._caught_up_with = self._wanted

    def _advance(self, rows: int) -> None:
        run = self.run
        self._preparing = None  # it was not wanted after all, and may count on the run as it was
        deadline = time.monotonic() + FRAME_BUDGET
        with self._telling_mistakes():
            for _ in range(rows):
                if run.over or time.monotonic() > deadline:
                    break
                run.advance()
            if run.over:
                self.playing = False
                self.notice = ""

    def _add_stocks(self, stocks: TwoSizes) -> None:
        deadline = time.monotonic() + 2 * FRAME_BUDGET
        with self._telling_mistakes():
            while not stocks.is_done and time.monotonic() < deadline:
                stocks.add_run()

    @contextmanager
    def _telling_mistakes(self) -> Iterator[None]:
        """A user's function can fail in the middle of a run."""
        try:
            yield
        except InputError as error:
            self.notice = f"Stopped: {error}."
            self.playing = False
            self.shows_stocks = False
            self.stocks = None
            self._caught_up_with = self._wanted


def _prepared(wanted: _Wanted, present: Run | None) -> _Prepared:
    """Do the slow part of a change. It alters nothing that the page shows."""
    settings = wanted.settings.within_reach()
    notice = ""
    if settings != wanted.settings:
        notice = f"With these settings the page can keep up only to Ω = {size_text(settings.system_size)}."
    goes_on = present and (present.settings == settings or present.has_the_past_of(settings))
    run = present if present and goes_on else Run(settings)
    actual = run.actual if run.settings == settings else run.planned(settings)
    stocks = None
    try:
        stocks = TwoSizes(actual) if wanted.shows_stocks else None
    except InputError as error:
        notice = f"Stopped: {error}."
    return _Prepared(settings, None if goes_on else run, stocks, notice)


def _in_background(work: Callable[[], _Prepared]) -> Future[_Prepared]:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future
