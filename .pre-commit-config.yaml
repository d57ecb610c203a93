# The hooks run the tools in .venv, so they always agree with `make lint`, which installs them.
# They need a POSIX shell; on Windows, that of Git.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: sh scripts/from-venv.sh ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: sh scripts/from-venv.sh ruff format --force-exclude
        language: system
        types_or: [python, pyi, markdown]
      - id: imports
        name: imports run one way
        entry: sh scripts/from-venv.sh lint-imports
        language: system
        files: ^(src/|pyproject\.toml$)
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: sh scripts/from-venv.sh mypy
        language: system
        files: ^(src/|pyproject\.toml$)
        pass_filenames: false
        stages: [pre-push]
default_install_hook_types: [pre-commit, pre-push]
