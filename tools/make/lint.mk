C_FILES := $(shell find bpf include user tests tools -name '*.[ch]' -not -path '*/node_modules/*')

.PHONY: format lint-c
format:
	clang-format-16 -i $(C_FILES)

lint-c: $(patsubst %,tidy/%,$(filter %.c,$(C_FILES)))
	clang-format-16 --dry-run --Werror $(C_FILES)

tidy/bpf/%.c: bpf/%.c
	@clang-tidy-16 --quiet $< -- $(BPF_FLAGS) -fno-caret-diagnostics

tidy/%.c: %.c $(SKELETONS)
	@clang-tidy-16 --quiet $< -- $(SOURCE_FLAGS) -Itests -fno-caret-diagnostics
