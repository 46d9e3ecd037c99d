import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.solving import cache, loading

TEXT = "data: d.csv\nparameters: {p: 1}\nvariables: [x]\nminimize: (x - p*v[1])**2\n"


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("NLPSOLVE_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "d.csv").write_text("v\n2\n")
    (tmp_path / "p.yaml").write_text(TEXT)
    return tmp_path / "p.yaml"


@pytest.fixture
def compilations(monkeypatch):
    calls, compile_now = [], loading._compile
    monkeypatch.setattr(loading, "_compile", lambda *args: calls.append(args) or compile_now(*args))
    return calls


def answer(path, **options):
    return nlpsolve.solve(nlpsolve.load(path, **options)).x["x"]


def test_a_second_run_imports_neither_sympy_nor_scipy(file):
    answer(file)
    script = (
        f"import sys, nlpsolve; nlpsolve.solve({str(file)!r}); print({{'sympy', 'scipy'}} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_no_change_gives_a_stale_answer(file):
    assert answer(file) == pytest.approx(2)
    assert answer(file, set={"p": 3}) == pytest.approx(6)
    assert answer(file, set={"p": "1/4"}) == pytest.approx(0.5)
    assert answer(file, set={"p": "1/2"}) == pytest.approx(1)
    (file.parent / "d.csv").write_text("v\n7\n")
    assert answer(file) == pytest.approx(7)
    file.write_text(TEXT.replace("p: 1", "p: 2"))
    assert answer(file) == pytest.approx(14)


def test_an_upgrade_compiles_again(file, compilations, monkeypatch):
    answer(file), answer(file)
    assert len(compilations) == 1
    monkeypatch.setattr(cache, "_compiler_stamp", lambda: "the next release")
    answer(file)
    assert len(compilations) == 2


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "writable by all"])
def test_a_damaged_or_exposed_entry_is_rebuilt(file, compilations, damage):
    answer(file)
    (entry,) = cache.folder().glob("*/*")
    content = entry.read_bytes()
    flipped = content[:99] + bytes([content[99] ^ 1]) + content[100:]
    entry.write_bytes({"empty": b"", "cut": content[:-9], "flipped": flipped}.get(damage, content))
    entry.chmod(0o666 if damage == "writable by all" else 0o600)
    assert (answer(file), answer(file)) == pytest.approx((2, 2))
    assert len(compilations) == 2


def test_an_unwritable_folder_and_concurrent_runs_do_no_harm(file, monkeypatch):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, [file] * 8)) == pytest.approx([2] * 8)
    assert len(list(cache.folder().glob("*/*"))) == 1
    monkeypatch.setenv("NLPSOLVE_CACHE_DIR", str(file / "under a file"))
    assert answer(file) == pytest.approx(2)


def test_no_cache_leaves_nothing(file):
    assert answer(file, cache=False) == pytest.approx(2)
    assert not cache.folder().exists()


def test_another_size_takes_no_symbolic_work(compilations):
    text = "parameters: {N: 3}\nvariables: {'x[1..N]': 1}\nminimize: sum((x[i] - i)**2 for i in 1..N)\n"
    larger = nlpsolve.load(text, cache=False).with_values({"N": 30_000})
    assert len(compilations) == 1
    assert instance_of(larger).model.values(instance_of(larger).model.start)[0] == sum(
        i * i for i in range(30_000)
    )


def test_code_that_assumed_a_sign_or_a_length_is_not_reused():
    corner = nlpsolve.load(
        "parameters: {w: 1}\nvariables: {x: {start: 1, lower: -1, upper: 2}}\nminimize: w*Abs(x)\n"
    )
    assert [nlpsolve.solve(corner.with_values({"w": w})).objective for w in (3, -3)] == pytest.approx([0, -6])
    product = nlpsolve.load(
        "parameters: {N: 2}\nvariables: {x: {lower: 2}}\nminimize: prod(x for i in 1..N)\n"
    )
    assert nlpsolve.solve(product.with_values({"N": 5})).objective == pytest.approx(32)
