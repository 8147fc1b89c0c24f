.PHONY: nfs-inference
nfs-inference: all
	@PYTHONPATH=tools $(PYTHON) -B -P -m lab.inference $(if $(SEED),--seed $(SEED))
