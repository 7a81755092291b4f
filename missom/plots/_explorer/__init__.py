"""The interactive map: `rows` says what is known, `units` and `listing` what the page holds."""

from missom.plots._explorer.page import Explorer, explore, render
from missom.plots._explorer.rows import PlacedRows

__all__ = ["Explorer", "PlacedRows", "explore", "render"]
