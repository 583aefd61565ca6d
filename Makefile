PYTHON ?= python3
VENV ?= .venv
RANKS ?= 2
PUZZLES ?= 130
BIN := $(VENV)/bin

.PHONY: demo test quick lint reader model outline-model large-model bench bench-accuracy bench-memory bench-corrections bench-fragments bench-scale

demo: $(VENV)/.installed
	@$(BIN)/vlhsa demo

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The model, the decoder, the metrics, and the examples, which solve and train once from end to end.
quick: $(VENV)/.installed
	$(BIN)/pytest tests/model tests/pipeline/scoring/test_metrics.py tests/test_examples.py tests/test_package.py \
		--ignore tests/model/test_scan.py

# mypy must reach the tree under the package's name.
lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@link=$$(mktemp -d) && ln -s "$(CURDIR)" "$$link/vlhsa" && cd "$$link" && \
	"$(abspath $(BIN))/mypy" --config-file vlhsa/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" -p vlhsa; \
	code=$$?; rm -r "$$link"; exit $$code

model: $(VENV)/.installed
	$(BIN)/torchrun --nproc-per-node $(RANKS) --master-addr 127.0.0.1 -m benchmarks.bundle \
		"$(PICTURES)" "$(EVERYDAY)" "$(WORK)" $(addprefix --set ,$(SET))
	$(BIN)/python -m benchmarks.confidence fit "$(PICTURES)" "$(EVERYDAY)" --puzzles $(PUZZLES)

outline-model: $(VENV)/.installed
	$(BIN)/python -m benchmarks.bundle --model outlines "$(PICTURES)" "$(EVERYDAY)" "$(WORK)" $(addprefix --set ,$(SET))
	$(BIN)/python -m benchmarks.continuity "$(PICTURES)/train" "$(EVERYDAY)/train"
	$(BIN)/python -m benchmarks.corners
	$(BIN)/python -m benchmarks.bundle --model seam-judge "$(PICTURES)" "$(EVERYDAY)" "$(WORK)"
	$(BIN)/python -m benchmarks.reference fit "$(PICTURES)/val"

reader: $(VENV)/.installed
	$(BIN)/python -m benchmarks.reader.matte "$(PICTURES)/train" "$(EVERYDAY)/train"
	$(BIN)/python -m benchmarks.reader.shapes "$(WORK)" "$(PICTURES)/train" "$(EVERYDAY)/train"
	$(BIN)/python -m benchmarks.reader.score "$(WORK)" "$(PICTURES)/train" "$(EVERYDAY)/train"

large-model: $(VENV)/.installed
	$(BIN)/python -m benchmarks.bundle --model large "$(PICTURES)" "$(EVERYDAY)" "$(WORK)" $(addprefix --set ,$(SET))

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.speed $(if $(JSON),--json "$(JSON)")

bench-accuracy: $(VENV)/.installed
	$(BIN)/python -m benchmarks.accuracy "$(PICTURES)" $(if $(EVERYDAY),--everyday "$(EVERYDAY)") \
		$(if $(CLASSIC),--classic "$(CLASSIC)") $(if $(WORK),--work "$(WORK)") $(if $(JSON),--json "$(JSON)")
	$(BIN)/python -m benchmarks.intake "$(PICTURES)"

bench-corrections: $(VENV)/.installed
	$(BIN)/python -m benchmarks.corrections "$(PICTURES)"

bench-fragments: $(VENV)/.installed
	$(BIN)/python -m benchmarks.fragments generated "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.fragments stacked "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.built "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.reference wide-gap "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.reference fresco "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.lids measure "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.sorting grids "$(PICTURES)/test"
	$(BIN)/python -m benchmarks.sorting torn "$(PICTURES)/test"

bench-scale: $(VENV)/.installed
	$(BIN)/python -m benchmarks.scale "$(CLASSIC)" $(if $(PLOT),--plot "$(PLOT)")
	$(BIN)/python -m benchmarks.fragments scale "$(CLASSIC)/large/3300.jpg" jigsaw --count 100 1000
	$(BIN)/python -m benchmarks.fragments scale "$(CLASSIC)/large/3300.jpg" fresco --count 40 400

bench-memory: $(VENV)/.installed
	$(BIN)/python -m benchmarks.memory $(if $(JSON),--json "$(JSON)")

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@
