"""Get a publisher's file: from the user's folder, else the cache, else the network."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, sleep

import platformdirs
import requests
import xarray as xr
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from bayescredit.data.export import replacing
from bayescredit.data.messages import warn

FOLDER_VARIABLE, CACHE_VARIABLE = "BAYESCREDIT_DATA", "BAYESCREDIT_CACHE"
TIMEOUT = (10.0, 60.0)  # seconds to connect, and of silence
DEADLINE = 600.0  # seconds for one attempt
PAUSES = (1.0, 3.0)  # seconds before each retry
LONGEST_PAUSE = 30.0
MAX_BYTES = 200_000_000
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Source:
    """One file of a publisher."""

    name: str  # in the folder and the cache
    url: str
    parse: Callable[[Path], xr.DataArray]  # raises ValueError if the file is not as expected
    ends_in_quote: bool = True  # so that a last line without its line end may be cut short


class _AttemptError(Exception):
    def __init__(self, reason: str, retry: bool = True, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.retry, self.wait = retry, wait


def cache_folder() -> Path:
    """Where downloads are kept."""
    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("bayescredit")


def obtain(
    sources: list[Source], folder: str | os.PathLike[str] | None, refresh: bool
) -> list[xr.DataArray]:
    """Parse each source's file. With a folder set, nothing is downloaded."""
    if folder := folder or os.environ.get(FOLDER_VARIABLE):
        home = Path(folder).expanduser()
        if absent := [source for source in sources if not (home / source.name).is_file()]:
            raise FileNotFoundError(
                f"The data folder {home} stands in for the network, and lacks files. Save there:"
                f"{_shopping_list(absent)}"
            )
        return [source.parse(home / source.name) for source in sources]
    cache, panels = cache_folder(), []
    for i, source in enumerate(sources):
        cached = None if refresh else _cached(source, cache / source.name)
        try:
            panels.append(_download(source, cache / source.name) if cached is None else cached)
        except _AttemptError as error:
            needed = [source, *(s for s in sources[i + 1 :] if not (cache / s.name).is_file())]
            raise ConnectionError(
                f"Could not download {source.url}: {error}. Try again later, or save these files "
                f"in {cache}, or in a folder named by folder= or {FOLDER_VARIABLE}:"
                f"{_shopping_list(needed)}"
            ) from None
    return panels


def _shopping_list(sources: list[Source]) -> str:
    return "".join(f"\n  {source.name}  from  {source.url}" for source in sources)


def _cached(source: Source, path: Path) -> xr.DataArray | None:
    if not path.is_file():
        return None
    try:
        return source.parse(path)
    except ValueError as error:
        warn(f"The cached {source.name} is damaged, so it is downloaded again. {error}")
        return None


def _download(source: Source, path: Path) -> xr.DataArray:
    path.parent.mkdir(parents=True, exist_ok=True)
    for pause in PAUSES:
        try:
            return _attempt(source, path)
        except _AttemptError as error:
            if not error.retry or error.wait > LONGEST_PAUSE:
                raise
            sleep(max(pause, error.wait))
    return _attempt(source, path)


def _attempt(source: Source, path: Path) -> xr.DataArray:
    """Only a file that arrived whole and parses takes its place in the cache."""
    body = _body(source)
    with replacing(path) as scratch:
        scratch.write_bytes(body)
        try:
            data = source.parse(scratch)
        except ValueError as error:
            reason = str(error).replace(str(scratch), "the answer").rstrip(".")
            raise _AttemptError(f"it is not the expected table ({reason})") from None
        if source.ends_in_quote and not body.endswith(b"\n"):
            raise _AttemptError("the answer was cut off in the middle of a line")
    return data


def _body(source: Source) -> bytes:
    headers = {"User-Agent": f"bayescredit {requests.utils.default_user_agent()}"}
    try:
        with requests.get(source.url, headers=headers, stream=True, timeout=TIMEOUT) as response:
            _check_status(response)
            return _receive(response, source.name)
    except requests.Timeout:
        raise _AttemptError("the server did not answer in time") from None
    except requests.exceptions.ChunkedEncodingError:
        raise _AttemptError("the answer was cut off") from None
    except requests.RequestException as error:
        raise _AttemptError(f"the connection failed ({type(error).__name__})") from None


def _check_status(response: requests.Response) -> None:
    if response.status_code != requests.codes.ok:
        asked = response.headers.get("Retry-After", "")
        wait = float(asked) if asked.isdecimal() else 0.0
        reason = f"the server answered {response.status_code} {response.reason}"
        reason += f" and asks for a wait of {wait:g} s" if wait else ""
        raise _AttemptError(reason, response.status_code in _WORTH_RETRYING, wait)


def _receive(response: requests.Response, name: str) -> bytes:
    length = response.headers.get("Content-Length", "")
    console, body, deadline = Console(stderr=True), bytearray(), monotonic() + DEADLINE
    columns = TextColumn(f"Downloading {name}"), BarColumn(), DownloadColumn()
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=hidden) as progress:
        task = progress.add_task("", total=int(length) if length.isdecimal() else None)
        for chunk in response.iter_content(1 << 14):
            body += chunk
            progress.update(task, completed=response.raw.tell() or len(body))
            if len(body) > MAX_BYTES:
                raise _AttemptError(f"the answer exceeds {MAX_BYTES:,} bytes", retry=False)
            if monotonic() > deadline:
                raise _AttemptError(f"it took more than {DEADLINE:g} s", retry=False)
    return bytes(body)
