"""The page: its files, Plotly from the installed package, and the routes that only the page may rely on."""

import mimetypes
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Request
from fastapi.responses import FileResponse, Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from continuation.errors import InputError
from continuation.model.text import MAX_BYTES, decoded
from continuation.service.api import Jobs, Wait, job_response
from continuation.service.refusals import unprocessable
from continuation.service.store import VIEW
from continuation.service.submissions import read_body

_STATIC = Path(__file__).with_name("static")

mimetypes.add_type("text/javascript", ".js")  # some systems say text/plain, which a browser will not run

router = APIRouter(include_in_schema=False)
folders = [
    Mount("/static/plotly", StaticFiles(directory=str(files("plotly") / "package_data"))),
    Mount("/static", StaticFiles(directory=_STATIC)),
]


@router.get("/")
async def index() -> Response:
    return FileResponse(_STATIC / "index.html")


@router.post("/page/text")
async def decode(request: Request) -> str:
    """A model file's text, in whichever encoding it was saved."""
    try:
        return decoded(await read_body(request, MAX_BYTES), "file")
    except InputError as error:
        raise unprocessable(str(error), "file") from None


@router.get("/page/jobs/{id}")
async def get_view(id: str, jobs: Jobs, wait: Wait = 0) -> Response:
    """The result comes before its archive is saved, which would add a third to the time of a slider's redraw."""
    return job_response(jobs, id, VIEW, unfinished=await jobs.early_view(id, wait))
