"""The routes' handlers. They run on the HTTP thread, and hand all that touches the gateway to the trading loop.

Each takes the bare request. FastAPI's own parsing would read amounts as floats, and build every model at start-up.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable, Coroutine
from decimal import Decimal
from functools import partial
from typing import Any, TypeVar

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from gateway.assembly.changes import parsed
from gateway.desk.api.description import describe
from gateway.desk.api.guard import HEADERS, Guard, failure
from gateway.desk.api.routes import ACTIONS, PREFIX, VIEWS, Action, View
from gateway.desk.colleagues import check_shard
from gateway.desk.firm import FIRM_GATHERERS
from gateway.desk.firm.answering import answer_shard
from gateway.desk.firm.asking import view_question
from gateway.desk.office import Office, Unavailable
from gateway.desk.views import GATHERERS, operations
from gateway.desk.views.paging import encode
from gateway.settings.errors import BadInput

Result = TypeVar("Result")
Handler = Callable[[Request], Awaitable[Response]]
LONGEST_BODY_BYTES = 1 << 20
_MOST_PROBLEMS = 100


def add_api(app: Starlette, office: Office) -> None:
    office.answer_shard = partial(answer_shard, office)
    app.add_middleware(Guard, operators=office.operators)
    for view in VIEWS:
        app.add_route(f"{PREFIX}/{view.path}", _explaining(partial(_show, office, view)), ["GET"])
    for action in ACTIONS:
        app.add_route(f"{PREFIX}/{action.path}", _explaining(partial(_act, office, action)), ["POST"])
    app.add_route(f"{PREFIX}/openapi.json", _description, ["GET"])


def _explaining(handle: Handler) -> Handler:
    async def answer(request: Request) -> Response:
        try:
            return await handle(request)
        except BadInput as error:
            return failure(422, "\n".join(map(str, error.problems[:_MOST_PROBLEMS])))
        except Unavailable as error:
            return failure(503, str(error))
        except ClientDisconnect:
            return failure(400, "the body was cut short")

    return answer


async def _description(_request: Request) -> Response:
    return _json(encode(describe()))


async def _show(office: Office, view: View, request: Request) -> Response:
    filters = dict(request.query_params)
    shard = filters.pop("shard", "") if view.path in GATHERERS else ""
    query = parsed(view.query, filters)
    if shard not in ("", office.shard):
        return _json(await _on_loop(office, _ask_shard(office, shard, view_question(view.path, query))))
    if view.path == "status":
        return _json(encode(await _on_loop(office, operations.status(office, request.scope["operator"]))))
    key = (view.path, query, id(office.live.overlay))
    gather = partial(GATHERERS.get(view.path) or FIRM_GATHERERS[view.path], office, query)
    return _json(await _on_loop(office, office.reader.read(key, gather)))


async def _ask_shard(office: Office, shard: str, question: dict[str, Any]) -> str:
    answer = (await check_shard(office.liaison, shard).ask(question, shard))[shard]
    if answer is None or answer.startswith('{"state"'):
        raise Unavailable(f"shard {shard}: {json.loads(answer)['state'] if answer else 'missing'}")
    return answer


async def _act(office: Office, action: Action, request: Request) -> Response:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > LONGEST_BODY_BYTES:
            return failure(413, f"the body is over {LONGEST_BODY_BYTES} bytes long")
    change = parsed(action.body, _read_json(body))
    outcome = await _on_loop(office, office.act(action.path, change, request.scope["operator"].name))
    return _json(encode(outcome), 202 if outcome["status"] in ("pending", "unrecorded") else 200)


def _read_json(body: bytearray) -> object:
    try:
        data = json.loads(body or b"{}", parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_each_key_once)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise BadInput(f"the body is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise BadInput("the body should be a JSON object")
    return data


def _each_key_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(keys := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return keys


async def _on_loop(office: Office, work: Coroutine[Any, Any, Result]) -> Result:
    # Shielded, so that a kill is carried through even if the request is abandoned.
    return await asyncio.shield(asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, office.service.loop)))


def _json(text: object, status: int = 200) -> Response:
    return Response(text, status, HEADERS, "application/json")
