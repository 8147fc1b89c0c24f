OPS_OBJECTS := $(patsubst %.c,$(BUILD)/release/%.o,$(wildcard tools/ops/*.c))
SCALE_OPS ?= 10000000 100000000

.PHONY: ops report-scale
ops e2e: $(BUILD)/ops

$(BUILD)/ops: $(OPS_OBJECTS) $(BUILD)/release/libsmbtrace.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

report-scale: $(BUILD)/smbtrace ops
	@tools/ops/measure $(BUILD) $(SCALE_OPS)
