import pytest

from simulations._config.resolve import load_config
from simulations._config.schema import ConfigError
from simulations._locations import WORKFLOW
from simulations._workflow.planner import make_plan


def method(**entry):
    return {"methods": {"m": entry}}


def dataset(**entry):
    return {"datasets": {"d": entry}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replicate": 3}, "config: unknown key 'replicate'; did you mean 'replicates'?"),
        ({"replicates": 2.0}, "replicates: must be a whole number"),
        ({"format": 2, "new": 1}, "format: this missom reads up to 1"),
        ({"baseline": "maen"}, "baseline: unknown method 'maen'; did you mean 'mean'?"),
        (
            {"missingness": {"mechanisms": ["mar"]}},
            "unknown mechanism 'mar'; did you mean 'MAR'?",
        ),
        ({"missingness": {"rates": [20]}}, "20% is 0.2"),
        ({"missingness": {"patterns": [[0, 1]]}}, "needs 'scheme: patterns'"),
        (
            {"missingness": {"scheme": "patterns"}},
            "missingness, on wine: these patterns can remove",
        ),
        ({"map": {"toroidal": True}}, "map, on wine: a hexagonal torus needs an even"),
        (method(uses="mean"), "methods.m: unknown key 'uses'; did you mean 'use'?"),
        (
            method(use="misforest"),
            "methods.m.use: unknown method 'misforest'; did you mean 'missforest'?",
        ),
        (method(use="r:vim"), "did you mean 'r:vim_knn'?"),
        (
            method(use="missom", params={"epoch": 3}),
            "unknown parameter 'epoch'; did you mean 'epochs'?",
        ),
        (method(use="cottrell", params={"epochs": 0}), "methods.m.params: epochs must be"),
        (method(use="knn", params={"k": 1}, vary={"k": [2]}), "'k' is in params too"),
        (method(use="mean", datasets=["wien"]), "did you mean 'wine'?"),
        (method(use="sklearn.impute:KnnImputer"), "did you mean 'KNNImputer'?"),
        (method(use="no_such_package:X"), "No module named 'no_such_package'"),
        (method(use="absent.py:X"), "there is no file"),
        (method(use="absent.py"), "name the class or function too"),
        (method(use="pathlib:Path"), "not a class with a fit_transform"),
        (method(use="mean", figures=["../x"]), "small letters"),
        (dataset(generator="wine"), "did you mean 'wine_noise'?"),
        (dataset(generator="gaussian_mixture", params={"n_row": 9}), "did you mean 'n_rows'?"),
        (dataset(sklearn="iris", file="a.csv"), "exactly one of"),
        (dataset(sklearn="iris", sheet="x"), "goes with 'file' only"),
        (dataset(file="absent.csv"), "absent.csv"),
    ],
)
def test_a_fault_gets_one_line_with_its_key_and_fix(bench, keys, message):
    with pytest.raises(ConfigError) as caught:
        bench.plan(**keys)
    assert message in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "must have the keys"),
        (b"methods:\n  a: {use: mean}\n  a: {use: knn}", "line 3: 'a' is listed twice"),
        (b"methods:\n\ta: {use: mean}", "not tabs"),
        ("name: café".encode("cp1252"), "save it as UTF-8"),
    ],
)
def test_unreadable_yaml(bench, content, message):
    bench.config.write_bytes(content)
    with pytest.raises(ConfigError, match=message):
        load_config([bench.config])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_as_people_write_it(bench, encoding):
    text = "datasets: {2024: {sklearn: iris}}\r\n"
    text += "methods: {no: {use: amelia, params: {tolerance: 1e-3}}}"
    bench.config.write_bytes(text.encode(encoding))
    config = load_config([bench.config])
    assert list(config["datasets"]) == ["2024"]
    assert config["methods"]["no"]["params"] == {"tolerance": 0.001}


def test_vary_makes_one_named_variant_per_combination(bench):
    entry = method(
        use="missom", params={"epochs": 2}, vary={"grid": [[2, 2], [3, 2]], "init": ["pca"]}
    )
    methods = bench.plan(**entry).config["methods"]
    assert list(methods) == ["m (grid=[2, 2], init=pca)", "m (grid=[3, 2], init=pca)"]
    assert list(methods.values())[1]["params"] == {"epochs": 2, "grid": [3, 2], "init": "pca"}


def test_the_paper_study_has_the_papers_fits(tmp_path):
    config = load_config([WORKFLOW / "config" / "config.yaml"])
    plan = make_plan(config, tmp_path)
    assert config == load_config([WORKFLOW / "config" / "config.yaml"])
    assert sum(len(plan.cells(block)) for block in plan.of_step("fits")) == 2 * 100 * 9 * 8 + 20 * 9
    groups = {name: entry["figures"] for name, entry in plan.config["methods"].items()}
    assert [n for n in groups if "som" in groups[n]] == [
        "missSOM",
        "Cottrell",
        "deletion",
        "complete-data SOM",
    ]
    assert [n for n in groups if "imputers" in groups[n]] == [
        "missSOM",
        "mean",
        "knn",
        "missForest",
        "Amelia",
    ]
    quick = load_config([WORKFLOW / "config" / "quick.yaml"])
    assert list(quick["methods"]) == list(groups)


@pytest.mark.parametrize("name", ["extended", "variance5", "starter"])
def test_shipped_configs_plan(name, tmp_path):
    assert make_plan(load_config([WORKFLOW / "config" / f"{name}.yaml"]), tmp_path).of_step("fits")


def test_without_r_a_config_that_needs_it_says_what_to_install(bench, monkeypatch):
    monkeypatch.setenv("PATH", str(bench.folder))
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(ConfigError, match=r"methods.m: .*r-base-core.*r-cran-vim"):
        bench.plan(**method(use="r:vim_knn"))
