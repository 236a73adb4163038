PYTHON := .venv/bin/python
SOURCE := __init__.py plugin.py core algorithms
CHOSEN := not slow
# QUICK=1 keeps to the tests that reach every loop, every tool and the handling of files.
# On Windows it also leaves out Numba, which most users there lack, and which takes minutes to compile under Wine.
QUICKEST := loop_forms without_numba small_stack staging commands threads samples textbook
FILES := $(if $(QUICK),$(foreach name,$(QUICKEST),$(wildcard tests/*/*/test_$(name).py)),tests)
# In two processes, where BLAS threads would only fight each other.
PYTEST = --numprocesses 2 -m "$(CHOSEN)" $(ARGS)
test test-windows test-oldest test-newest: export OPENBLAS_NUM_THREADS = 1
export QT_QPA_PLATFORM ?= offscreen

.PHONY: help setup peers demo test test-all test-windows test-oldest test-newest test-debian13 fuzz lint benchmark relief reference pictures docs package install clean

help: ## list these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 16

setup: ## install QGIS and the Python tools, where they are missing
	@bash scripts/setup.sh

peers: ## also install the programs that tests and benchmarks compare with
	@bash scripts/setup.sh --peers

demo: setup ## grid a synthetic survey through qgis_process, into demo-output/
	$(PYTHON) scripts/demo.py demo-output

test: setup ## run the tests on real QGIS; ARGS goes to pytest
	.venv/bin/pytest $(FILES) $(PYTEST)

test-all: ## the same, with the slowest tests too
	$(MAKE) test CHOSEN=

test-windows: setup ## run the tests that need no QGIS on Windows' Python under Wine, with Numba and without
	$(if $(QUICK),,bash scripts/windows.sh -m pytest $(FILES) $(PYTEST))
	bash scripts/windows.sh -m pytest $(FILES) $(PYTEST) --without-numba

test-oldest: setup ## run the tests on Python 3.9, NumPy 1.20 and SciPy 1.5, with no Numba
	bash scripts/oldest.sh pytest $(FILES) $(PYTEST)

test-newest: ## run the tests on QGIS 3.44 from conda-forge, with NumPy 2 and no Numba, and lint the workflow
	bash scripts/newest.sh actionlint .github/workflows/tests.yml
	bash scripts/newest.sh pytest $(FILES) $(PYTEST)

test-debian13: ## run all the tests on QGIS 3.40 and NumPy 2, in a Debian 13 root that it makes in ROOT
	bash scripts/debian13.sh "$(or $(ROOT),build/debian-13)" peers test-all ARGS="$(ARGS)"

fuzz: setup ## feed damaged survey files to the importer for SECONDS, by default 300
	PYTHONPATH=scripts $(PYTHON) tests/support/fuzz_import.py $(or $(SECONDS),300)

# mypy needs the package under its own name, whatever this folder is called.
lint: setup ## run ruff and mypy
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	@copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && mkdir "$$copy/drumhead" && \
		cp -r $(SOURCE) "$$copy/drumhead" && MYPYPATH="$$copy" .venv/bin/mypy -p drumhead

benchmark: peers ## time Drumhead beside its peers; ARGS picks benchmarks
	PYTHONPATH=scripts $(PYTHON) benchmarks/run.py $(ARGS)

# The manual's figures come from these places, so the network must not see them.
UNSEEN := big_tujunga mt_hood zion pozo
relief: setup ## train the learned correction again on the GeoTIFF DEMs in the folder DEMS; it takes about two hours
	$(PYTHON) -m venv --clear build/torch
	build/torch/bin/pip install --quiet torch==2.13.0 numpy scipy
	rm -rf build/pairs
	PYTHONPATH=scripts $(PYTHON) -m training.pairs "$(DEMS)" build/pairs 3000 --without $(UNSEEN)
	PYTHONPATH=scripts build/torch/bin/python -m training.train build/pairs build/weights.npz $(ARGS)
	mv build/weights.npz core/steps/relief/weights.npz

reference: setup ## write the manual's reference to the tools and the Python API
	$(PYTHON) scripts/reference.py

pictures: setup ## make the manual's pictures again; the screenshots need xvfb and chromium
	$(PYTHON) scripts/pictures.py $(ARGS)

docs: setup ## build the manual as a site, in build/site
	.venv/bin/mkdocs build --strict

package: ## build the zip for "Install from ZIP", in dist/
	python3 scripts/package.py dist

install: ## link this folder into a QGIS profile; PROFILE names one other than "default"
	@bash scripts/install.sh "$(or $(PROFILE),default)"

clean: ## remove what the other targets made
	rm -rf .venv build dist demo-output *.egg-info .mypy_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +
