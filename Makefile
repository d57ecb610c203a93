# make demo    denoise a sample and show it; with no display, save it in adstv-demo/
# make test    run the tests; ADSTV_DATA may name the folder of test images
# make lint    run ruff, mypy and the check of imports
# make docs    build the manual as a site, in build/site
# make bench   measure quality, time and memory, and write the manual's tables
# make pictures
#              make the manual's pictures. Both need ADSTV_DATA
# make wheel, sdist, git
#              install the package from there into a new environment, and try it
# make lowest  run the tests on the lowest versions that pyproject.toml allows
# make newest  run the tests of files on the newest Python, which resolves newer libraries

VENV ?= .venv
PYTHON ?= python3
# The newest for which all our dependencies have wheels.
NEWEST ?= 3.14

BIN := $(abspath $(VENV))/bin
WINDOWED := sh scripts/windowed.sh "$(BIN)/python"
PYTEST := -m pytest -n auto --maxprocesses 4 --dist worksteal
HEADLESS := $(if $(DISPLAY)$(WAYLAND_DISPLAY),,$(filter Linux,$(shell uname)))

# uv is several times faster, but only pip knows of a mirror that is named in pip's settings.
install = "$(BIN)/uv" pip install --quiet --compile-bytecode --python "$(BIN)/python" $(1) || \
	"$(BIN)/python" -m pip install --quiet $(1)

.PHONY: demo test lint docs bench pictures wheel sdist git lowest newest

demo: $(VENV)/.extra-all
	$(WINDOWED) -m napari_adstv._demo $(if $(HEADLESS),--save adstv-demo)

test: $(VENV)/.extra-test
	$(WINDOWED) $(PYTEST)

lint: $(VENV)/.extra-test $(VENV)/.group-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# mkdocstrings reads the sources without importing them, and has ruff lay out the signatures.
docs: $(VENV)/.group-docs
	PATH="$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 "$(BIN)/mkdocs" build --strict

# Each word is a script in benchmarks/, and after a colon the one part of it to run.
BENCHMARKS ?= peers quality photometry spots volumes:quality time_lapses deconvolution fibres \
	harm repair traces orientation paper solve_speed speed startup scaling widgets planes memory \
	time_lapses:memory deconvolution:memory hdf5
PICTURES ?= overview volumes:picture time_lapses:picture deconvolution:picture fibres:picture \
	peers:picture screenshots
run_each = for each in $(1); do \
	$(WINDOWED) benchmarks/$$(echo $$each: | sed 's/:/.py /; s/://') --write || exit; done

bench: $(VENV)/.extra-test $(VENV)/.group-bench
	$(call run_each,$(BENCHMARKS))

pictures: $(VENV)/.extra-test $(VENV)/.group-bench
	$(call run_each,$(PICTURES))

wheel sdist git: $(VENV)/.created
	sh scripts/try-install.sh "$(BIN)" $@

lowest: $(VENV)/.created
	"$(BIN)/uv" venv --quiet --clear --python "$(BIN)/python" .venv-lowest
	"$(BIN)/uv" pip install --quiet --compile-bytecode --python .venv-lowest \
		--resolution lowest-direct -e ".[test]"
	sh scripts/windowed.sh .venv-lowest/bin/python $(PYTEST)

newest: $(VENV)/.created
	python=$$(sh scripts/find-python.sh "$(BIN)" $(NEWEST) "$(abspath $(VENV))/python-$(NEWEST)") && \
		"$(BIN)/uv" venv --quiet --clear --python "$$python" .venv-newest
	"$(BIN)/uv" pip install --quiet --python .venv-newest -e ".[test]"
	env -u DISPLAY -u WAYLAND_DISPLAY .venv-newest/bin/python $(PYTEST) tests/io

$(VENV)/.created:
	sh scripts/create-venv.sh "$(PYTHON)" "$(VENV)"
	@touch $@

# An editable install holds a copy of the manifest.
$(VENV)/.extra-%: pyproject.toml napari.yaml $(VENV)/.created
	@echo "Installing .[$*] into $(VENV)"
	@$(call install,-e ".[$*]")
	@touch $@

$(VENV)/.group-%: pyproject.toml $(VENV)/.created
	@echo "Installing the $* tools into $(VENV)"
	@$(call install,--group $*)
	@touch $@
