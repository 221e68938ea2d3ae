"""The command and its page, in headless Chromium. One quick test, so that one server and one browser serve it all."""

import re
import signal
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request
import uuid
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import polars as pl
import psutil
import pytest

import fishabm
from experiments.app.lessons import CHANCE
from tests.marks import posix_only

NAME = "<img src=x onerror=alert(1)> {{ 6 * 7 }}.toml"
# The command, with every attempt of its own to look up or reach a host written down and stopped.
WATCHED = """
import signal, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        print(event, arguments, file=sys.stderr)
        raise OSError("no network")

sys.addaudithook(watch)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a test run in the background inherits it ignored
from experiments._cli import main
main()
"""


# The size on screen, in pixels, of the smallest lettering in the pictures.
LETTERING = """() => Math.min(...[...document.querySelectorAll('.view text')].map(
    text => parseFloat(getComputedStyle(text).fontSize) * Math.min(text.getScreenCTM().a, text.getScreenCTM().d)))"""
# A frame that keeps its tab busy, from when it says so until well after the server would have given up on a ping.
LONG_FRAME = """
import time
from experiments.app.session import Session

def frame(session):
    print("busy", flush=True)
    time.sleep(45)
    Session.frame = usual

usual, Session.frame = Session.frame, frame
"""


@pytest.fixture
def serve(browser, tmp_path):
    started = []

    def start(*arguments, before=""):
        command = [sys.executable, "-c", before + WATCHED, "app", *arguments, "--port", "0", "--no-browser"]
        with (tmp_path / "errors.txt").open("w") as errors:
            started.append(psutil.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=errors, text=True))
        return started[-1]

    yield start
    for running in started:
        if running.poll() is None:
            running.kill()
        running.communicate()
        print((tmp_path / "errors.txt").read_text("utf-8"))


class Tab:
    def __init__(self, browser, address, requests, faults):
        self.page = page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url))
        page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(address)
        self.shows(".census", "Time 0.00")

    def shows(self, selector, text):
        from playwright.sync_api import expect

        expect(self.page.locator(selector).first).to_contain_text(text)

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def choose(self, label, item):
        self.page.locator(".v-select", has_text=label).click()
        self.page.get_by_role("option", name=item).click()

    def slide(self, words, key):
        self.page.locator(".slider-label", has_text=words).locator("..").get_by_role("slider").press(key)

    def play_past(self, time):
        self.press("Play")
        self.page.wait_for_function(
            "t => parseFloat(document.querySelector('.census').innerText.slice(5)) > t", arg=time
        )
        self.press("Pause")
        self.shows(".main", "Play")

    def census(self):
        numbers = re.findall(r"\d[\d,.]*", self.page.locator(".census").inner_text())
        return [float(number.replace(",", "")) for number in numbers]

    def line(self, series):
        """Its heights in the chart of the nursery."""
        points = self.page.locator(f"[aria-label^='Biomass in the nursery'] [data-series={series}]").get_attribute(
            "points"
        )
        return [float(point.split(",")[1]) for point in points.split()]


@posix_only
def test_a_lecture(browser, serve, tmp_path):
    (tmp_path / NAME).write_text("reserve_fraction = 0.3\nreserve_time = 400")
    server = serve(NAME, "--set", "trait_spread=0.2")
    printed, address, token = re.search(r"((http://127\.0\.0\.1:\d+)/(\S+)/)", server.stdout.readline()).groups()
    assert [c.laddr.ip for c in server.net_connections() if c.status == psutil.CONN_LISTEN] == ["127.0.0.1"]
    requests, faults = [], []
    tab = Tab(browser, printed, requests, faults)
    tab.shows(".lesson", NAME)
    tab.shows(".controls", "σ = 0.2")

    created = play_move_a_control_and_create_the_reserve(tab)
    scenario = fishabm.load(tmp_path / NAME, trait_spread=0.2, fishing_mortality=1.4, reserve_time=created)
    assert_the_counts_are_those_of(scenario, tab)
    follow_a_fish(tab)
    download_the_run(tab)
    assert_the_lettering_is_legible(tab)
    assert tab.page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [
        1366,
        768,
    ]

    census, other = tab.census(), Tab(browser, printed, requests, faults)
    other.shows(".controls", "H = 1.5")
    outgrow_the_agents(other)
    die_out_in_the_first_lesson(other)
    tab.page.bring_to_front()
    tab.press("Step")
    tab.shows(".census", f"Time {census[0] + 0.25:.2f}")
    tab.press("Reset")
    tab.shows(".census", "Time 0.00")

    hosts = {urllib.parse.urlsplit(url).netloc for url in requests if not url.startswith(("data:", "blob:"))}
    assert (hosts, faults) == ({address.removeprefix("http://")}, [])
    assert token not in str(browser.cookies())  # which the browser would send to every port
    assert status_of(f"{printed}front-end/not-installed.js") == 404
    assert status_of(printed, Host="another.invalid") == 400
    wrong = (address, f"{address}/%C3%A9/", f"{printed[:-2]}/", f"{printed[:-1]}x/", f"{address}/static/{token}/")
    assert [status_of(url) for url in (printed, *wrong)] == [200] + [403] * 5
    tries = ((address, f"/{token}"), ("http://another.invalid", f"/{token}"), (address, ""))
    assert [handshake(address, *each) for each in tries] == [101, 403, 403]
    tab.press("Play")
    tab.shows(".main", "Pause")
    server.send_signal(signal.SIGINT)
    said = (tmp_path / "errors.txt").read_text("utf-8").splitlines()
    assert (server.wait(60), [line for line in said if "compiling on first use" not in line]) == (130, [])


@pytest.mark.slow
def test_a_click_during_a_frame_of_over_forty_seconds_is_taken(browser, serve):
    server = serve(before=LONG_FRAME)
    tab = Tab(browser, re.search(r"http\S+", server.stdout.readline())[0], [], [])
    tab.page.evaluate("() => { window.socket = solara.debug.ws() }")
    tab.press("Play")
    assert server.stdout.readline() == "busy\n"
    tab.press("Die out now and then")
    tab.press("Nearly always die out")
    is_taken = "document.querySelector('.lesson .primary')?.innerText.includes('Nearly')"
    tab.page.wait_for_function(f"socket.readyState != WebSocket.OPEN || {is_taken}")
    assert tab.page.evaluate("socket.readyState == WebSocket.OPEN")


def play_move_a_control_and_create_the_reserve(tab):
    seed = tab.page.get_by_label("Seed", exact=True)
    seed.fill("12345")
    seed.press("Enter")
    tab.shows(".command", "--seed 12345")
    seed.fill("seven")
    seed.press("Enter")
    tab.shows(".notice", "the seed must be a whole number")
    tab.page.wait_for_function("document.querySelector('.speed-and-seed .v-text-field__slot input').value == '12345'")
    tab.shows(".engine", "Mesa agent")
    tab.play_past(1)
    assert len(tab.line("fish")) == 4 * tab.census()[0] + 1
    assert len({dots.get_attribute("stroke") for dots in tab.page.locator("[data-fish=harvested]").all()}) > 4

    tab.slide("Fishing", "ArrowLeft")
    tab.shows(".command", "fishing_mortality=1.4")
    tab.shows(".census", "Time 0.00")
    tab.play_past(1)
    tab.shows("svg", "Reserve: none")
    created, limit = tab.census()[0], tab.line("limit")
    tab.press("Create the reserve now")
    tab.shows(".reserve", f"The reserve was created at time {created:g}.")
    tab.shows("svg", re.compile(r"Reserve: [1-9]\d* fish"))
    tab.play_past(created + 1)
    assert np.ptp(limit[-80:]) < 2 < 40 < np.ptp(tab.line("limit")[-80:])  # it was steady, and now cycles
    return created


def assert_the_counts_are_those_of(scenario, tab):
    time, fish, adults = tab.census()
    row = fishabm.simulate(fishabm.load(scenario, duration=time), 500, seed=12345, engine="mesa").row(-1, named=True)
    counts = [round(500 * sum(row[name] for name in row if name.startswith(kind))) for kind in ("number", "adults")]
    assert [fish, adults] == counts


def follow_a_fish(tab):
    tab.press("Follow the youngest")
    tab.shows(".story", re.compile(r"was born at time .* in the nursery"))
    assert tab.page.locator("svg circle").count() == 1


def download_the_run(tab):
    with tab.page.expect_download() as download:
        tab.press("Download this run")
    assert pl.read_csv(download.value.path())["time"][-1] == tab.census()[0]
    assert download.value.suggested_filename not in tab.page.locator(".command").inner_text()


def assert_the_lettering_is_legible(tab):
    for width, height in ((1280, 600), (390, 844), (1920, 1000), (1366, 768)):
        tab.page.set_viewport_size({"width": width, "height": height})
        tab.page.wait_for_function(
            """() => {
                const [view, charts] = ['.view', '.charts'].map(name => document.querySelector(name));
                return Math.abs(view.getBoundingClientRect().bottom - charts.getBoundingClientRect().bottom) < 3;
            }"""
        )
        assert tab.page.evaluate(LETTERING) > 12.5


def outgrow_the_agents(tab):
    tab.slide("System size", "End")
    tab.shows(".engine", "the faster cohorts engine")
    tab.play_past(1)
    fish = tab.line("fish")
    assert fish == pytest.approx(tab.line("limit")[: len(fish)], abs=1)
    tab.choose("Inheritance", "two parents")
    tab.shows(".command", "inheritance=genotype")


def die_out_in_the_first_lesson(tab):
    tab.choose("Lesson", CHANCE.title)
    tab.shows(".command", "simulate logistic")
    tab.choose("Speed", "fastest")
    tab.press("Play")
    tab.shows(".notice", "The stock has died out.")
    assert tab.census()[1] == 0
    assert CHANCE.answer not in tab.page.content()
    tab.press("Die out now and then")
    tab.press("Show the answer")
    tab.shows(".answer", CHANCE.answer)
    tab.shows(".right", "✓ Nearly always die out")
    tab.shows(".wrong", "✗ Die out now and then")
    backgrounds = [
        tab.page.locator(name).evaluate("e => getComputedStyle(e).backgroundColor") for name in (".right", ".wrong")
    ]
    assert backgrounds == ["rgb(0, 105, 77)", "rgba(0, 0, 0, 0)"]
    tab.press("Run 20 stocks")
    tab.shows(".charts", "Ω = 1,000: 0 of 20 stocks died out")
    tab.shows(".charts", re.compile(r"Ω = 10: (1\d|20) of 20 stocks died out"))
    with tab.page.expect_download() as download:
        tab.press("Download these stocks")
    assert pl.read_csv(download.value.path()).select("system_size", "seed").n_unique() == 40


def status_of(url, **headers):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return direct.open(urllib.request.Request(url, headers=headers)).status
    except urllib.error.HTTPError as error:
        return error.code


def handshake(address, origin, start):
    asking = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13", "Origin": origin}
    keys = {"Sec-WebSocket-Key": "A" * 22 + "==", "Cookie": f"solara-session-id={uuid.uuid4()}"}
    with closing(HTTPConnection(address.removeprefix("http://"))) as connection:
        path = f"{start}/jupyter/api/kernels/{uuid.uuid4()}/channels?session_id=test"
        connection.request("GET", path, headers=asking | keys)
        return connection.getresponse().status
