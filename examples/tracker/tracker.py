"""An issue tracker as a web service: records, unique e-mail addresses, pages and a live feed.

    pip install fastapi uvicorn
    leapd issues &
    LEAP_DB=issues uvicorn --app-dir examples/tracker --factory tracker:connected_app

Then http://127.0.0.1:8000/docs lets you try each route.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from fastapi import FastAPI, HTTPException, Path, Query, Request
from fastapi.responses import JSONResponse
from fastapi.sse import EventSourceResponse, ServerSentEvent
from pydantic import BaseModel, StringConstraints

import leapclient
from leapclient import ANY, ConstraintError, Database, InvalidValue, LimitExceeded

Email = Annotated[str, StringConstraints(to_lower=True, pattern=r"^[^@\s]+@[^@\s]+$")]
Number = Annotated[int, Path(ge=1)]
Status = Literal["open", "closed"]

SHOWN = ["number", "title", "status", "created", "due", "labels", "details"]
SHOWN += [{"owner": ["name", "email"]}]

WITH_STATUS = "x, n | status OF x IS $status AND number OF x IS n"
PAGES = {
    "newest": f"{WITH_STATUS} ORDER BY n DESC LIMIT $size OFFSET $skip",
    "due": """x, n, d | status OF x IS $status AND number OF x IS n AND OPTIONAL due OF x IS d
              ORDER BY d, n LIMIT $size OFFSET $skip""",
}
OPEN_ISSUES = """x, n, t | status OF x IS $status AND number OF x IS n AND title OF x IS t
                 SELECT n AS number, t AS title"""


class User(BaseModel):
    name: str
    email: Email


class Edit(BaseModel):
    """A field that is left out stays as it is, and null erases one that is optional."""

    title: str = ""
    status: Status = "open"
    owner: Email | None = None
    due: date | None = None
    labels: set[str] = set()
    details: dict[str, Any] | None = None


class Issue(Edit):
    title: str


def declare(db: Database) -> None:
    with db.transaction():
        db.declare("email", one=True, unique=True, type=str)
        db.declare("number", one=True, unique=True, type=int)
        db.declare("created", one=True, type=datetime)
        db.declare("due", one=True, type=date)
        db.declare("details", one=True, type=dict)
        db.declare("labels", many=True, type=str)
        for attribute in ("name", "title", "status", "owner"):
            db.declare(attribute, one=True, type=str)


def existing(db: Database, number: int) -> str:
    """The key of an issue."""
    if not db.has("number", key := f"issue:{number}", ANY):
        raise HTTPException(404, f"there is no issue {number}")
    return key


def linked(db: Database, fields: dict[str, Any]) -> dict[str, Any]:
    """The fields, with the owner's key in place of the e-mail address."""
    if (email := fields.get("owner")) is None:
        return fields
    if (row := db.foreach("u | email OF u IS $email", email=email).first()) is None:
        raise HTTPException(422, f"no user has the address {email}")
    return fields | {"owner": row.u}


def create_app(db: Database) -> FastAPI:
    declare(db)
    app = FastAPI(title="Tracker")

    @app.exception_handler(InvalidValue)
    @app.exception_handler(LimitExceeded)
    def refuse(_: Request, error: leapclient.LeapError) -> JSONResponse:
        status = 409 if isinstance(error, ConstraintError) else 422
        return JSONResponse({"detail": error.message}, status)

    @app.post("/users", status_code=201)
    def add_user(user: User) -> User:
        with db.transaction():
            db.put(f"user:{db.increment('users')}", user.model_dump())
        return user

    @app.post("/issues", status_code=201)
    def add_issue(issue: Issue) -> dict[str, Any]:
        with db.transaction():
            number = db.increment("issues")
            record = linked(db, issue.model_dump())
            db.put(
                key := f"issue:{number}", record | {"number": number, "created": datetime.now(UTC)}
            )
            return db.get(key, SHOWN)

    @app.get("/issues")
    def list_issues(
        status: Status = "open",
        sort: Literal["newest", "due"] = "newest",
        page: Annotated[int, Query(ge=1)] = 1,
        size: Annotated[int, Query(ge=1, le=100)] = 20,
    ) -> dict[str, Any]:
        # One snapshot, so that the total, the page and its records agree.
        with db.transaction(readonly=True):
            rows = db.foreach(PAGES[sort], status=status, size=size, skip=(page - 1) * size)
            issues = db.get_many([row.x for row in rows], SHOWN)
            return {"total": db.count(WITH_STATUS, {"status": status}), "issues": issues}

    @app.get("/issues/{number}")
    def show_issue(number: Number) -> dict[str, Any]:
        with db.transaction(readonly=True):
            return db.get(existing(db, number), SHOWN)

    @app.patch("/issues/{number}")
    def edit_issue(number: Number, edit: Edit) -> dict[str, Any]:
        with db.transaction():
            key = existing(db, number)
            db.put(key, linked(db, edit.model_dump(exclude_unset=True)))
            return db.get(key, SHOWN)

    @app.delete("/issues/{number}", status_code=204)
    def delete_issue(number: Number) -> None:
        with db.transaction():
            # `delete` would also erase a title that happens to be spelled as this key is.
            db.erase(ANY, existing(db, number), ANY)

    @app.get("/feed", response_class=EventSourceResponse)
    def feed(events: Annotated[int | None, Query(ge=1)] = None) -> Iterator[ServerSentEvent]:
        """The open issues, and then each change to them. With `events`, it ends after so many."""
        with db.watch(OPEN_ISSUES, status="open") as changes:
            sent = 0
            while sent != events:
                if (change := changes.next(timeout=1)) is None:
                    # The server learns that a reader has gone only between two yields.
                    yield ServerSentEvent(comment="idle")
                    continue
                added, removed = ([row._asdict() for row in rows] for rows in change)
                yield ServerSentEvent(data={"added": added, "removed": removed})
                sent += 1

    return app


def connected_app() -> FastAPI:
    """On the daemon that $LEAP_DB names."""
    return create_app(leapclient.connect(exact_names=True))
