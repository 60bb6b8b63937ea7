"""A result as a notebook shows it."""

import html

from mscan_cli.analysis import phrases
from mscan_cli.analysis.findings import Findings


def as_html(result: Findings) -> str:
    """The summary of each block, and the notes."""
    blocks = (_listing(phrases.headline(b, k), phrases.lines(b, result)) for k, b in enumerate(result.blocks, 1))
    return f"<div>{''.join(blocks)}{_listing('Notes', result.notes)}</div>"


def _listing(title: str, lines: list[str]) -> str:
    return f"<b>{html.escape(title)}</b><ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>"
