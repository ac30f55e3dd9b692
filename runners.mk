# The tests on real Beam runners. Flink needs Java 17 and Maven, Prism needs Go, and the
# cluster needs micromamba too.

# The two translate batch jobs differently.
FLINK_VERSIONS ?= 1.20 2.0

.PHONY: test-cluster test-flink test-prism

test-flink: setup
	set -e; for version in $(FLINK_VERSIONS); do \
		$(BIN)/python tools/with_runner.py flink-$$version $(BIN)/pytest -m flink tests/pipelines; \
	done

test-prism: setup
	$(BIN)/python tools/with_runner.py prism $(BIN)/pytest -m prism tests/pipelines

test-cluster: setup
	$(BIN)/python tools/with_runner.py cluster $(BIN)/pytest -m cluster tests/pipelines
