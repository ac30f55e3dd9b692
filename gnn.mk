# The tests with the real DGL and PyTorch Geometric. They need micromamba, and about 3 GB.

GNN := $(CURDIR)/.cache/gnn

.PHONY: test-gnn

# DGL holds NumPy at 1.26, so its kernels get a cache of their own.
test-gnn: $(GNN)/installed
	NUMBA_CACHE_DIR=$(GNN)/numba DGLBACKEND=pytorch $(GNN)/bin/pytest -q tests/framework/gnn

$(GNN)/installed: pyproject.toml
	micromamba create --yes --quiet --prefix=$(GNN) --override-channels --channel=conda-forge \
		python=3.11 dgl=2.3.0 'pytorch=2.3.1=cpu*' pytorch_geometric pytorch_sparse
	$(GNN)/bin/pip install --quiet --no-deps torchdata==0.7.1
	$(GNN)/bin/pip install --quiet -e . 'numpy<2' 'pyarrow<26' hypothesis pytest
	touch $@
