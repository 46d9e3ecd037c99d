from nlpsolve.problem.document.preview import is_slow_to_preview, preview
from nlpsolve.problem.source import Source


def test_only_two_sections_of_a_large_file_are_parsed_for_a_preview():
    bulk = "constraints:\n" + "- x >= [ # data\n" * 10_000  # which is not even YAML
    source = Source("p.yaml", f"# Made up\ndata: a.csv\n{bulk}Solver:\n  time_limit: 2\n".encode())
    seen = preview(source)
    assert not is_slow_to_preview(source) and seen.data_files == {"": "a.csv"}
    assert seen.solver["time_limit"][0] == "2" and seen.solver["time_limit"][1].line == 10_005
