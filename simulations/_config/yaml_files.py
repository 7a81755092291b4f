"""Reading YAML as people write it, into plain JSON values."""

import re
from pathlib import Path
from typing import Any

import yaml

from simulations._config.schema import ConfigError


class _Loader(yaml.SafeLoader):
    """Keys and dates stay text, 1e-4 is a number, and a repeated key is an error."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(
                    problem="a key must be text", problem_mark=key.start_mark
                )
            if key.tag == "tag:yaml.org,2002:merge":
                continue
            if key.value in seen:
                problem = f"{key.value!r} is listed twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


for _side in (_Loader, _Dumper):
    _side.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), None
    )
yaml.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value, _Loader)


def read_yaml(path: Path) -> Any:
    """Read UTF-8 or, by its byte-order mark, UTF-16."""
    try:
        return yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise ConfigError(str(path), error.strerror) from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        if "\N{NO-BREAK SPACE}".encode() in path.read_bytes():
            hint += "; replace the file's non-breaking spaces with plain ones"
        raise ConfigError(f"{path}{line}", f"{error.problem}{hint}") from None
    except yaml.YAMLError:
        raise ConfigError(str(path), "this is not UTF-8 text; save it as UTF-8") from None


def parse_overrides(pairs: list[str]) -> dict[str, Any]:
    """Read ``KEY=VALUE`` pairs whose values are YAML."""
    overrides = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        try:
            overrides[key] = yaml.load(value, _Loader)
        except yaml.YAMLError:
            equals = ""
        if not equals:
            raise ConfigError("--config", f"{pair!r} is not KEY=VALUE with a YAML value")
    return overrides


def yaml_text(content: Any) -> str:
    return yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
