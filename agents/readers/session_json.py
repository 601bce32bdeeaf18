"""Sessions in JSON, as ACN-Data's downloads and the pages of its API have them."""

import csv
import io
import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from agents import bounds
from agents.errors import InputError

from .cells import too_many_cells
from .source import DataSource, some
from .text import decode, unpack

_ACN_KEYS = ("connectionTime", "disconnectTime", "kWhDelivered", "stationID", "timezone")


class Page(NamedTuple):
    number: int
    items: int
    total: int  # of all pages; 0 if it does not say
    has_next: bool


def as_table(data: bytes, source: DataSource, named: list[str]) -> tuple[bytes, Page | None]:
    """JSON becomes a CSV, whose line numbers then count its items from 2."""
    data = unpack(data, source.shown_as)
    if not re.match(rb"(\xef\xbb\xbf)?\s*(\{|\[\s*[{\]])", data):
        return data, None
    try:
        document = json.loads(decode(data, source.shown_as).text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source.shown_as} is not whole JSON ({error}). Download it again."
        ) from None
    items = document.get("_items") if isinstance(document, dict) else document
    if not (isinstance(items, list) and items and all(isinstance(item, dict) for item in items)):
        raise InputError(f"{source.shown_as} has no sessions under '_items'. Check the download.")
    rows = [_flat(item) for item in items]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    keys = [key for key in keys if key in (*_ACN_KEYS, *named)] if _ACN_KEYS[0] in keys else keys
    if len(rows) * len(keys) > bounds.TABLE_CELLS:
        raise too_many_cells(source)
    text = io.StringIO()
    writer = csv.DictWriter(text, keys, extrasaction="ignore", quoting=csv.QUOTE_ALL)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="replace"), _page(document, len(items))


def lacking_pages(pages: Sequence[Page]) -> str:
    """What to tell the user if these are not all the pages of their queries."""
    for total in sorted({page.total for page in pages}):
        own = {page.number: page for page in pages if page.total == total}
        count, numbers = sum(page.items for page in own.values()), sorted(own)
        if count < total or own[numbers[-1]].has_next or numbers[-1] > len(numbers):
            return (
                f"it gives only page{'s' if numbers[1:] else ''} {some(numbers)} of the API's "
                f"answer, with {count:,} of {total or 'its'} sessions, so cars may be missing. "
                "Fetch the other pages, and import all the files together."
            )
    return ""


def _page(document: Any, items: int) -> Page | None:
    meta, links = (
        part if isinstance(document, dict) and isinstance(part := document.get(key), dict) else {}
        for key in ("_meta", "_links")
    )
    number, total = (n if isinstance(n := meta.get(key), int) else 0 for key in ("page", "total"))
    has_next = bool(links.get("next"))
    return Page(number or 1, items, total, has_next) if number or total or has_next else None


def _flat(item: dict[str, object]) -> dict[str, object]:
    """With the driver's last entries, such as kWhRequested."""
    inputs = item.get("userInputs")
    last = (
        inputs[-1] if isinstance(inputs, list) and inputs and isinstance(inputs[-1], dict) else {}
    )
    return {key: v for key, v in (last | item).items() if not isinstance(v, list | dict)}
