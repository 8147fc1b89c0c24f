# One libFuzzer program for each tests/fuzz/NAME.c, seeded by tests/fuzz/NAME_seeds.py.
FUZZ_SECONDS ?= 60
FUZZ_SHORT_SECONDS := 5
FUZZ := $(BUILD)/fuzz
FUZZ_NAMES := $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_PROGRAMS := $(FUZZ_NAMES:%=$(FUZZ)/%/fuzzer)
# No fuzzer reaches these folders.
FUZZ_LEFT_OUT := programs export/clickhouse live/serve query replay report studies
FUZZ_SOURCES := $(filter-out $(FUZZ_LEFT_OUT:%=user/%/%),$(SOURCES)) \
	$(wildcard tests/fuzz/support/*.c)
# tests/fuzz/support/recycling.c stands in for these.
FUZZ_WRAPPED := memory_reserve memory_reserve_huge memory_reserve_dense memory_release memory_randomize

.PHONY: fuzz fuzz-short
fuzz: $(FUZZ_NAMES:%=fuzz-%) ## Fuzz each target for FUZZ_SECONDS
fuzz-short: $(FUZZ_NAMES:%=fuzz-short-%) ## Fuzz each target for 5 seconds

# The arguments are the corpus that grows, and the seconds.
run_fuzzer = mkdir -p $(1) && \
	$< -max_total_time=$(2) -max_len=8192 -timeout=20 -entropic_scale_per_exec_time=1 \
	-dict=tests/fuzz/$(if $(wildcard tests/fuzz/$*.dict),$*,wire).dict \
	-artifact_prefix=$(FUZZ)/$*/ -print_final_stats=1 $(FUZZ_OPTIONS) \
	$(1) $(FUZZ)/$*/seeds $(wildcard tests/fuzz/regressions/$*)

fuzz-%: $(FUZZ)/%/fuzzer $(FUZZ)/%/seeds ## Fuzz tests/fuzz/NAME.c
	$(quiet)$(call run_fuzzer,$(FUZZ)/$*/corpus,$(FUZZ_SECONDS))

fuzz-short-%: $(FUZZ)/%/fuzzer $(FUZZ)/%/seeds
	@rm -rf $(FUZZ)/$*/short
	@$(call run_fuzzer,$(FUZZ)/$*/short,$(FUZZ_SHORT_SECONDS)) -seed=1 2> $(FUZZ)/$*/short.log || \
		{ tail -n 100 $(FUZZ)/$*/short.log; exit 1; }
	@sed -n 's/.*DONE */fuzz $*: /p' $(FUZZ)/$*/short.log

$(FUZZ)/%/seeds: tests/fuzz/%_seeds.py $(wildcard tests/fuzz/support/*.py tests/fixtures/*)
	@rm -rf $@ $@.new
	@mkdir -p $@.new
	$(call step,SEEDS)PYTHONPATH=tools:tests/e2e $(PYTHON) -B $< $@.new
	@mv $@.new $@

$(FUZZ)/objects/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(call step,CC-FUZZ,$<)$(CLANG) $(SOURCE_FLAGS) -Itests $(filter-out -Wno-format-truncation,$(WARNINGS)) $(SANITIZE) \
		-fsanitize=fuzzer-no-link -MD -MP -c $< -o $@

$(FUZZ)/libsmbtrace.a: $(FUZZ_SOURCES:%.c=$(FUZZ)/objects/%.o)

$(FUZZ_PROGRAMS): $(FUZZ)/%/fuzzer: $(FUZZ)/objects/tests/fuzz/%.o $(FUZZ)/libsmbtrace.a
	@mkdir -p $(@D)
	$(call step,LINK)$(CLANG) $(SANITIZE) -fsanitize=fuzzer $(FUZZ_WRAPPED:%=-Wl,--wrap=%) $^ $(LDLIBS) -o $@
