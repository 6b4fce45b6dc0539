"""The rules of docs/architecture.md, and the links between the docs."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import dcm_walking

PACKAGE, DOCS = Path(dcm_walking.__file__).parent, Path(__file__).parents[1] / "docs"
LAYERS = [
    "core",
    "files",
    "parameters",
    "model",
    "estimation",
    "terrain",
    "planning",
    "control",
    "controller",
    "extend",
    "messages",
    "bags",
    "scenarios",
    "simulation",
    "drivers",
    "nodes",
    "analysis",
    "scripting",
    "cli",
]


def imports(layer):
    """Each module that the layer imports, with the file that does."""
    for path in [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module, path.name
            elif isinstance(node, ast.Import):
                yield from ((alias.name, path.name) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    banned = [rf"dcm_walking\.{later}\b" for later in LAYERS[LAYERS.index(layer) + 1 :]]
    banned += [r"rclpy|tf2_ros|\w+_msgs|\w+_srvs|rcl_interfaces"] * (layer != "nodes")
    banned += ["mujoco"] * (layer not in ("simulation", "scripting"))
    found = [(module, file) for module, file in imports(layer) if module != "mujoco" or "mjcf" not in file]
    assert found
    assert [(module, file) for module, file in found if re.match("|".join(banned), module)] == []


def test_every_folder_has_its_place_in_the_order():
    found = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py.typed"))}
    assert found == set(LAYERS)


def test_no_modules_import_each_other_in_a_circle():
    """An import inside a function counts too."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                needs[module] |= named & files.keys()
    assert any(needs.values())
    graphlib.TopologicalSorter(needs).prepare()


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [*DOCS.parent.glob("*.md"), *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name
)
def test_every_link_in_the_docs_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_each_function_and_test_that_the_method_page_names_is_in_its_file():
    named = re.findall(r"\[`(\w+)`\]\((\S+\.py)\)", (DOCS / "method.md").read_text(encoding="utf-8"))
    assert len(named) > 20
    for name, file in named:
        assert re.search(
            rf"^(def|class) {name}\b", (DOCS / file).read_text(encoding="utf-8"), re.MULTILINE
        ), name


def test_the_source_has_only_the_syntax_of_python_3_9():
    """Neither `feature_version` nor ruff notices a bare := in an index, which came with 3.10."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), str(path), feature_version=(3, 9))):
            is_index = isinstance(node, ast.Subscript) and isinstance(node.slice, ast.NamedExpr)
            assert not is_index, f"{path}:{node.lineno}"
