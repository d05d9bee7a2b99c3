"""The page: its files, Plotly from the installed package, and the one route that only the page may rely on."""

import mimetypes
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from continuation.service.api import Jobs, Wait, job_response
from continuation.service.store import VIEW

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


@router.get("/page/jobs/{id}")
async def get_view(id: str, jobs: Jobs, wait: Wait = 0) -> Response:
    await jobs.wait(id, wait)
    return job_response(jobs, id, VIEW)
