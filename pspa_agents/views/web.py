"""The bodies of requests and replies that the lab and the game have in common."""

import io
import tempfile
import zipfile
from pathlib import Path

import pandas as pd
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from pspa_agents.files import write_csv


async def read_body(request: Request, most_bytes: int, too_large: str) -> bytes:
    """Stops reading at the limit, and refuses in the words `too_large`."""
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                raise HTTPException(413, f"{too_large} {most_bytes:,} bytes")
    except ClientDisconnect:
        raise HTTPException(400, "the request broke off") from None
    return bytes(body)


def zipped(tables: dict[str, pd.DataFrame]) -> bytes:
    """A CSV file of each, in which no name can be taken for a formula."""
    stream = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, table in tables.items():
            write_csv(table, path := Path(folder, f"{name}.csv"))
            archive.write(path, path.name)
    return stream.getvalue()
