"""Signing a browser in: it trades a key for a cookie that scripts cannot read."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from app.api import problems
from app.api.access import COOKIE, PREFIX, identify, unauthorized
from app.api.service import TheService
from app.jobs.options import Line
from app.jobs.options import Request as Body
from database.records import keys
from database.records.tables import Key

router = APIRouter(prefix="/session", tags=["session"])


class Credentials(Body):
    key: Line


class Session(BaseModel):
    required: bool = Field(description="Whether this server needs a key.")
    signed_in: bool
    read_only: bool
    name: str | None = Field(description="The key's name.")


def _shown(request: Request, key: Key | None) -> Session:
    required = request.app.state.policy.needs_keys
    return Session(
        required=required,
        signed_in=key is not None,
        read_only=required and key is not None and key.read_only,
        name=key.name if key else None,
    )


@router.get("")
def get_session(request: Request, service: TheService) -> Session:
    """Say whether a key is needed, and whether this request has one."""
    return _shown(request, identify(service.store, request))


@router.post("", responses=problems.documented(400))
def sign_in(
    credentials: Credentials, request: Request, response: Response, service: TheService
) -> Session:
    """Set a cookie that stands for the key."""
    with service.store.read() as session:
        key = keys.by_secret(session, credentials.key.strip())
    if key is None:
        raise unauthorized("This key is not valid, or has been revoked.")
    with service.store.write() as session:
        token = keys.sign_in(session, key)
    response.set_cookie(
        COOKIE,
        token,
        max_age=int(keys.SIGN_IN_LIFETIME.total_seconds()),
        path=PREFIX,
        # Behind a proxy the request itself is plain HTTP, but the browser's Origin is not.
        secure=request.headers.get("origin", "").startswith("https:"),
        httponly=True,
        samesite="strict",
    )
    return _shown(request, key)


@router.delete("", status_code=204)
def sign_out(request: Request, response: Response, service: TheService) -> None:
    """End the sign-in, on the server too."""
    if token := request.cookies.get(COOKIE):
        with service.store.write() as session:
            keys.sign_out(session, token)
    response.delete_cookie(COOKIE, path=PREFIX)
