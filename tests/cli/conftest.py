from tests.cli.shell import in_scratch_folder  # noqa: F401
