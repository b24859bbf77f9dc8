# Benchmarks, for the Makefile. docs/benchmarks.md describes the targets and their variables.

BENCH_TOOLS := .venv/bench-installed
ASV := "$(BIN)/asv"
ask_host = $(shell "$(BIN)/python" -c 'from gwrm_hpc.jit import host; print(host.$(1))')

# Named after the CPU and not the host, so that every node of a partition adds to one history.
MACHINE ?= $(call ask_host,target().cpu)
COMMITS ?= 10
OLD ?= main
NEW ?= HEAD
FACTOR ?= 1.2
BENCH ?= .
SELECTION = --machine "$(MACHINE)" --bench '$(BENCH)' --show-stderr

.PHONY: race bench-history bench-compare bench-check bench-machine

race: $(BENCH_TOOLS)
	"$(BIN)/python" -m bench.race $(CASES)

# Publishes even if a benchmark fails on some commit, and then fails too.
bench-history: bench-machine
	$(ASV) run $(SELECTION) --skip-existing 'main --max-count=$(COMMITS)'; \
	measured=$$?; $(ASV) publish && exit $$measured
	@echo 'To view: $(PYTHON) -m http.server --bind 127.0.0.1 --directory .asv/html'

bench-compare: bench-machine
	$(ASV) continuous $(SELECTION) --factor $(FACTOR) --interleave-rounds --split '$(OLD)' '$(NEW)'

# Every benchmark once, on the working tree. Nothing is saved.
bench-check: bench-machine
	$(ASV) check --python=same
	$(ASV) run $(SELECTION) --python=same --quick --dry-run

bench-machine: $(BENCH_TOOLS)
	@$(ASV) machine --yes --machine "$(MACHINE)" --cpu "$(call ask_host,cpu_name())"

$(BENCH_TOOLS): requirements-bench.txt $(ENVIRONMENT)
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -r requirements-bench.txt
	touch $@
