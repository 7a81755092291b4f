"""The jobs of a study, each with a file name that stands for all that its scores depend on."""

import itertools
import json
import math
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from missom._shared.files import write_text
from simulations._config.resolve import Config
from simulations._locations import WORK
from simulations._workflow.sources import stamp

_PLAN = f"{WORK}/plan.json"
_START_MINUTES = 10


@dataclass(frozen=True)
class Block:
    dataset: str
    method: str
    first: int
    stop: int
    path: str = ""

    @property
    def title(self) -> str:
        return f"{self.method} on {self.dataset}, replicates {self.first} to {self.stop - 1}"


@dataclass
class Plan:
    """What the Snakefile and its jobs know of a study. Jobs read it from the result folder."""

    folder: Path
    config: Config
    blocks: list[Block]
    stamps: dict[str, dict[str, dict[str, str]]]
    """By section and name, the `stamp` of each file that went into the keys."""
    r_versions: dict[str, str]
    scores_key: str
    report_key: str

    def save(self) -> None:
        content = asdict(self)
        del content["folder"]
        write_text(self.folder / _PLAN, json.dumps(content))

    @classmethod
    def load(cls, folder: Path) -> "Plan":
        content = json.loads((folder / _PLAN).read_bytes())
        content["blocks"] = [Block(**block) for block in content["blocks"]]
        return cls(folder, **content)

    def block(self, path: str) -> Block:
        """Return the block whose file this is."""
        return self._by_file[Path(path).parts[-4:]]

    def cells(self, block: Block) -> list[tuple[int, str, float]]:
        masks = self.config["missingness"]
        replicates = range(block.first, block.stop)
        return list(itertools.product(replicates, masks["mechanisms"], masks["rates"]))

    def memory_mb(self, block: Block) -> int:
        return self.config["methods"][block.method]["memory_mb"]

    def minutes(self, block: Block) -> int:
        """Return how long the block takes if every fit runs to its time limit."""
        seconds = len(self.cells(block)) * self.config["methods"][block.method]["time_limit"]
        return _START_MINUTES + math.ceil(seconds / 60)

    def require_unchanged(self, block: Block) -> None:
        """Keep scores from being filed under the key of code that did not make them."""
        stamps = self.stamps["datasets"][block.dataset] | self.stamps["methods"][block.method]
        for file, planned in stamps.items():
            if not Path(file).is_file() or stamp(Path(file)) != planned:
                raise ValueError(f"{file} changed while the study was running: run it again")

    @cached_property
    def _by_file(self) -> dict[tuple[str, ...], Block]:
        return {Path(block.path).parts[-4:]: block for block in self.blocks}
