VERSION := 0.1.0
BUILD ?= build
# The first is the one that CI tests with.
CLANG ?= $(firstword $(foreach name,clang-16 clang $(addprefix clang-,21 20 19 18 17 15 14), \
	$(notdir $(wildcard $(addsuffix /$(name),$(subst :, ,$(PATH)))))) clang)
BPFTOOL ?= $(firstword $(wildcard /usr/sbin/bpftool) bpftool)
CFLAGS ?= -O2 -g -flto=auto
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

LIBRARIES := libbpf libpcap libsodium libzstd zlib libdeflate jansson ncursesw libcap inih \
	libsystemd libmicrohttpd libcurl libmnl libnfs smbclient
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wundef -Wvla -Wstrict-prototypes \
	-Wmissing-prototypes -Wpointer-arith -Wwrite-strings -Wno-format-truncation $(WERROR)
SOURCE_FLAGS = -std=gnu11 -D_GNU_SOURCE -DSMBTRACE_VERSION='"$(VERSION)"' -Iinclude -Iuser \
	-isystem $(BUILD)/generated \
	$(filter-out -D%,$(shell pkg-config --cflags $(LIBRARIES) 2>/dev/null)) -DNCURSES_WIDECHAR
HARDENING := -fstack-protector-strong -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2
# On x86, GCC clears and copies small structs with rep instructions, which are slow to start.
# With -flto the code is made at the link.
NO_REP := -mmemset-strategy=libcall:-1:noalign -mmemcpy-strategy=libcall:-1:noalign
TUNING = $(shell $(CC) $(NO_REP) -E -x c /dev/null >/dev/null 2>&1 && echo $(NO_REP))
LDLIBS = -Wl,--as-needed -Wl,-z,relro,-z,now $(shell pkg-config --libs $(LIBRARIES)) -lm -pthread
BPF_FLAGS = -target bpf -mcpu=v3 -O2 -g -std=gnu11 -Wall -Wextra $(WERROR) -Iinclude \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch)

MAINS := user/programs/smbtrace/main.c user/programs/smbtop/main.c user/programs/smbreplay/main.c
SOURCES := $(filter-out $(MAINS),$(sort $(shell find user -name '*.c')))
SKELETONS := $(patsubst bpf/%.bpf.c,$(BUILD)/generated/%.skel.h,$(wildcard bpf/*.bpf.c))

# $(call step,WORD) before a command prints one short line in its place. V=1 prints the commands.
step = $(if $(filter 1,$(V)),,@$(if $(findstring s,$(firstword -$(MAKEFLAGS))),, \
	printf '  %-8s %s\n' $(1) $(or $(2),$@);))
quiet = $(if $(filter 1,$(V)),,@)

.PHONY: all clean help
.SECONDARY:
.DELETE_ON_ERROR:

all: $(BUILD)/smbtrace $(BUILD)/smbtop $(BUILD)/smbreplay ## Build the programs (the default)

$(BUILD)/bpf/%.o: bpf/%.bpf.c
	@mkdir -p $(@D)
	$(call step,BPF,$<)$(CLANG) $(BPF_FLAGS) -MMD -MP -c $< -o $@

# Linking through bpftool drops the DWARF and keeps the BTF.
$(BUILD)/generated/%.skel.h: $(BUILD)/bpf/%.o
	@mkdir -p $(@D)
	$(call step,SKEL)$(BPFTOOL) gen object $(<:.o=.linked) $<
	$(quiet)$(BPFTOOL) gen skeleton $(<:.o=.linked) name $*_bpf > $@

$(BUILD)/release/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(call step,CC,$<)$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(HARDENING) $(CPPFLAGS) $(CFLAGS) -MD -MP -c $< -o $@

$(BUILD)/sanitized/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(call step,CC-SAN,$<)$(CC) $(SOURCE_FLAGS) -Itests $(WARNINGS) $(SANITIZE) -MD -MP -c $< -o $@

$(BUILD)/release/libsmbtrace.a: $(SOURCES:%.c=$(BUILD)/release/%.o)
$(BUILD)/sanitized/libsmbtrace.a: $(SOURCES:%.c=$(BUILD)/sanitized/%.o)
$(BUILD)/%/libsmbtrace.a:
	@rm -f $@
	$(call step,AR)$(AR) qcs $@ $^

$(BUILD)/smbtrace: $(BUILD)/release/user/programs/smbtrace/main.o $(BUILD)/release/libsmbtrace.a
$(BUILD)/smbtop: $(BUILD)/release/user/programs/smbtop/main.o $(BUILD)/release/libsmbtrace.a
$(BUILD)/smbreplay: $(BUILD)/release/user/programs/smbreplay/main.o $(BUILD)/release/libsmbtrace.a
$(BUILD)/smbtrace $(BUILD)/smbtop $(BUILD)/smbreplay:
	$(call step,LINK)$(CC) $(CFLAGS) $(TUNING) $(LDFLAGS) $^ $(LDLIBS) -o $@

clean: ## Remove all that was built
	rm -rf $(BUILD)

help: ## List the targets
	@sed -n 's/^\([a-zA-Z_.%-]*\):.* ## /\1\t/p' Makefile tools/make/*.mk | sed 's/%/NAME/' | \
		awk -F '\t' '{ printf "  %-23s %s\n", $$1, $$2 }'
	@echo 'V=1 shows the commands. BUILD, CLANG, CFLAGS and PREFIX can be set.'

include $(sort $(wildcard tools/make/*.mk))
-include $(shell find $(BUILD) -name '*.d' -not -path '*/node_modules/*' -type f 2>/dev/null)
