"""Zip files, which workbooks are too, opened within the limits."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.limits import check_unpacked_size


@contextmanager
def open_archive(data: bytes, file: str, hint: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, about styles and extensions
            members = archive.infolist()
            check_unpacked_size(sum(member.file_size for member in members), file)
            # Only these two can be unpacked a bounded piece at a time.
            if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise InputError(Fault("is packed in an unusual way", file, hint=hint))
            yield archive
    except InputError:
        raise
    except MemoryError:
        raise InputError(Fault("is too large for this machine's memory", file)) from None
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        cause = f"is damaged, locked or of another kind: {str(error)[:100]}"
        raise InputError(Fault(cause, file, hint=hint)) from None


def unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the member claims to hold, whatever it really does."""
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)
