"""The console in a real browser."""

import pytest

from leapclient import ANY
from tests.console.chromium import chromium
from tests.console.consoles import Console
from tests.daemons import Daemon
from tests.jobs.sail import program
from tests.waiting import until

HOSTILE = '<img src=x onerror="document.body.remove()"><script>alert(1)</script>{a|b}${c}'
PEOPLE = [("parent", "Ann", "Bob"), ("parent", "Bob", "Tom"), ("age", "Ann", 9), ("age", "Bob", 48)]


@pytest.fixture(scope="module")
def browsing():
    with chromium() as both:
        yield both


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Each test uses names of its own."""
    with Daemon(tmp_path_factory.mktemp("page") / "db", "--listen", "127.0.0.1:0") as daemon:
        with daemon.connect() as db:
            db.make_many(PEOPLE)
            db.define("RULE elder(x, y) IF parent+ OF y IS x;")
        yield daemon


@pytest.fixture(scope="module")
def console(browsing, served):
    with Console(served.directory) as console:
        yield console


@pytest.fixture
def db(served):
    with served.connect(reconnect=60) as db:
        yield db


@pytest.fixture
def expect(browsing):
    return browsing[1]


@pytest.fixture
def page(browsing, console):
    """The page must log no error, open no alert, and ask for nothing beyond its own files."""
    faults = []
    with browsing[0].new_context(reduced_motion="reduce") as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda alert: (faults.append(alert.message), alert.dismiss()))
        page.on("console", lambda m: m.type == "error" and "400" not in m.text and faults.append(m))
        page.on("request", lambda r: "127.0.0.1" in r.url or faults.append(r.url))
        page.goto(console.url)
        yield page
        assert page.locator("body img[onerror], body script").count() == 0
    assert not faults, "\n".join(map(str, faults))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def run(page, query):
    page.get_by_label("Query").fill(query)
    page.keyboard.press("Control+Enter")


def cells(page, column):
    return page.locator(f".answer tbody td:nth-child({column})")


def test_a_query_is_completed_run_explained_downloaded_and_remembered(page, expect):
    run(page, "x, y | age OF x IS ANY")
    expect(page.get_by_role("alert").last).to_contain_text("Line 1, column 4")
    expect(page.locator(".marked.bad")).to_have_text("y")
    page.get_by_label("Query").fill("x | elder(x, $who) AND pare")
    expect(page.locator(".code-relation")).to_have_text("elder")
    page.keyboard.type("n")
    page.get_by_role("option", name="parent").click()
    page.keyboard.insert_text(" OF ANY IS x ORDER BY x")
    page.get_by_label("$who", exact=True).fill("Ann")
    page.keyboard.press("Enter")
    expect(cells(page, 1)).to_have_text(["Bob", "Tom"])
    page.get_by_role("button", name="Why?").last.click()
    expect(page.locator("dialog tbody tr")).to_have_count(2)
    press(page, "Close")
    page.get_by_role("tab", name="Graph").click()
    expect(page.get_by_role("img", name="3 items and 2 triples").locator("canvas")).to_be_visible()
    page.get_by_role("tab", name="Plan").click()
    expect(page.locator(".plan")).to_contain_text("2 rows")
    page.get_by_text("Download").click()
    with page.expect_download() as download:
        press(page, "All rows as CSV")
    assert download.value.path().read_text() == "x\nBob\nTom\n"
    page.reload()
    expect(page.get_by_label("$who", exact=True)).to_have_value("Ann")
    page.get_by_text("History").click()
    expect(page.locator(".menu-items code")).to_have_count(2)


def drawn(page):
    """Each text that the answer's graph paints, and where."""
    return page.evaluate(
        """async () => {
            const { echarts } = await import(document.querySelector("script").src.replace(
                "static/main.js", "echarts/index.js"));
            const chart = echarts.getInstanceByDom(document.querySelector(".answer .canvas"));
            const texts = chart.getZr().storage.getDisplayList(true).filter((s) => s.style.text);
            return Object.fromEntries(texts.map((s) => [s.style.text, s.transform.slice(4)]));
        }"""
    )


def test_an_error_is_marked_after_any_letters_and_at_the_end(page, expect):
    for query, marked in (
        ('x | age OF x IS "😀é" AND 😀', "😀"),
        ("x | age OF x IS \n", "IS"),
        ('x | age OF "😀😀" Bob', "Bob"),
    ):
        run(page, query)
        expect(page.locator(".marked.bad")).to_have_text(marked)


def test_a_live_graph_names_its_arrows_and_follows_triples_that_change_no_row(page, expect, db):
    db.make("trusts", "Eve", "Max")
    page.get_by_role("switch").check()
    run(page, "x | trusts OF x IS ANY")
    page.get_by_role("tab", name="Graph").click()
    expect(page.locator(".answer canvas")).to_be_visible()
    places = drawn(page)
    for one, name, other in zip(places["Eve"], places["trusts"], places["Max"], strict=True):
        assert abs(name - (one + other) / 2) < 40
    db.make("trusts", "Eve", "Eve")
    expect(page.get_by_role("img", name="2 items and 2 triples")).to_be_visible()
    until(lambda: "↻ trusts" in drawn(page))


def test_a_live_answer_follows_commits_through_a_restart_of_the_daemon(page, expect, served, db):
    db.make("stock", "tea", 3)
    page.get_by_role("switch").check()
    run(page, "x, n | stock OF x IS n ORDER BY n")
    expect(cells(page, 1)).to_have_text(["tea"])
    db.make("stock", "milk", 1)
    expect(cells(page, 1)).to_have_text(["milk", "tea"])
    page.get_by_role("tab", name="Graph").click()
    served.kill()
    expect(page.locator("#banner")).to_be_visible()
    served.start()
    db.make("stock", "jam", 2)
    expect(page.get_by_role("img", name="6 items and 3 triples")).to_be_visible()
    expect(page.locator("#banner")).to_be_hidden()


def test_a_search_leads_to_a_record_and_a_click_opens_more_neighbours(page, expect, db):
    db.make_many(("fan", f"person {n}", "the band") for n in range(40))
    page.get_by_role("link", name="Explore").click()
    expect(page.locator("aside .entry", has_text="fan")).to_contain_text("40")
    page.get_by_role("searchbox").fill("BAND")
    page.locator("aside").get_by_role("link", name="the band").click()
    expect(page.locator(".map .foot")).to_contain_text("30 of this item's 40 triples")
    press(page, "32 more")
    expect(page.locator(".record li")).to_have_count(40)
    expect(page.locator(".map canvas")).to_be_visible()
    x, y = page.evaluate(
        """async () => {
            // A change of size is drawn in the frame after it.
            for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
            const { echarts } = await import(document.querySelector("script").src.replace(
                "static/main.js", "echarts/index.js"));
            const element = document.querySelector(".map .canvas");
            const chart = echarts.getInstanceByDom(element);
            const hub = chart.getOption().series[0].data.find((node) => node.shown === "the band");
            const [x, y] = chart.convertToPixel({ seriesIndex: 0 }, [hub.x, hub.y]);
            return [element.getBoundingClientRect().x + x, element.getBoundingClientRect().y + y];
        }"""
    )
    page.mouse.click(x, y)
    expect(page.get_by_role("img", name="41 items and 40 triples")).to_be_visible()


def test_names_logs_and_errors_stay_text_in_every_view(page, expect, db):
    db.make(HOSTILE, HOSTILE, "plain")
    db.make("label", "plain", HOSTILE)
    db.cause(HOSTILE, HOSTILE)
    db.lease(HOSTILE).fail(HOSTILE, retry=False)
    db.react(HOSTILE, f"x | never OF x IS ANY # {HOSTILE}")
    db.schedule(HOSTILE, HOSTILE, HOSTILE, every=86400)
    quoted = HOSTILE.replace('"', '""')
    db.start(program(f'PRINT("{quoted}"); USERERR(0, 0, "{quoted}")'), "<b>job</b>")
    run(page, "a, x, v | a OF x IS v AND v IN {plain}")
    expect(cells(page, 2)).to_have_text([HOSTILE])
    page.get_by_role("tab", name="Graph").click()
    expect(page.locator(".answer .legend")).to_contain_text("<img src=x")
    page.get_by_role("tab", name="Table").click()
    cells(page, 2).get_by_role("link").click()
    expect(page.locator(".record h2")).to_have_text(HOSTILE)
    press(page, "Show them")
    expect(cells(page, 1)).to_have_text([HOSTILE])
    page.get_by_role("link", name="Operate").click()
    expect(page.locator("pre.error")).to_have_text(HOSTILE)
    for name, place in (("Jobs", ".log"), ("Reactions", "td pre"), ("Schedules", "td strong")):
        page.get_by_role("link", name=name).click()
        expect(page.locator(f".operate {place}").first).to_contain_text(HOSTILE)
    db.purge(HOSTILE, set_aside=True)


def test_set_aside_notices_are_queued_again_or_purged_but_not_by_a_reader(page, expect, db, served):
    for notice in ("first", "second"):
        db.cause("emails", notice)
        db.lease("emails").fail("the server refused it", retry=False)
    page.get_by_role("link", name="Operate").click()
    page.get_by_role("link", name="emails").click()
    page.wait_for_url(lambda url: "#operate/queues/" in url)
    expect(page.locator(".history canvas")).to_be_visible()
    with Console(served.url(), LEAP_TOKEN=served.token("read-only")) as readonly:
        reader = page.context.new_page()
        reader.goto(f"{readonly.url}#{page.url.partition('#')[2]}")
        expect(reader.locator("pre.error")).to_have_count(2)
        expect(reader.locator(".operate button")).to_have_count(0)
        reader.close()
    press(page, "Queue again")
    assert db.interrogate("emails", timeout=60) == "first"
    press(page, "Purge all")
    assert len(db.set_aside("emails")) == 1
    press(page, "Purge")
    until(lambda: not db.set_aside("emails"))


def test_a_jobs_log_grows_and_the_job_can_be_killed(page, expect, db):
    loop = "WHILE TRUE DO PRINT(CVIS(INTERROGATE(said, WAIT), flag), NEWLINE)"
    db.start(
        program(f"ITEM said; BOOLEAN flag; DEFINE NEWLINE = '12; MKEVTT(said); {loop}"), "echo"
    )
    page.get_by_role("link", name="Operate").click()
    page.get_by_role("link", name="Jobs").click()
    page.get_by_role("link", name="echo").click()
    for word in ("one", "two"):
        db.cause("said", word)
        expect(page.get_by_role("log")).to_contain_text(word)
    press(page, "Kill")
    page.get_by_role("dialog").get_by_role("button", name="Kill").click()
    expect(page.locator("tr", has_text="echo").first).to_contain_text("killed")


def test_a_dropped_file_is_shown_before_it_is_loaded(page, expect, db):
    dropped = page.evaluate_handle(
        """() => {
            const transfer = new DataTransfer();
            const content = "sku;cost;due;colour\\nA1;1,5;01/02/2030;red\\n";
            transfer.items.add(new File([content], "goods.csv"));
            return transfer;
        }"""
    )
    page.get_by_label("Query").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.locator(".report")).not_to_contain_text("Reading")
    page.locator(".options").evaluate("details => details.open = true")
    for label, text in (("--key", "sku"), ("--type", "due=date"), ("--dates", "dmy")):
        page.get_by_label(label).fill(text)
        page.keyboard.press("Tab")
    expect(page.locator(".report")).to_contain_text("2030-02-01")
    assert not db.has("cost", ANY, ANY)
    press(page, "Load 3 triples")
    expect(page.locator(".report")).to_contain_text("3 new")
    assert db.get("A1")["cost"] == 1.5
