TRAFFIC_SOURCES := $(wildcard tools/traffic/*.c) tests/support/smb_messages.c

.PHONY: traffic bounds
traffic e2e: $(BUILD)/traffic

$(BUILD)/traffic: $(TRAFFIC_SOURCES) $(wildcard tools/traffic/*.h) tests/support/smb_messages.h
	@mkdir -p $(@D)
	$(CC) $(SOURCE_FLAGS) -Itests $(WARNINGS) $(CFLAGS) $(TRAFFIC_SOURCES) -o $@

bounds: all traffic
	@PYTHONPATH=tools $(PYTHON) -B -P -m lab.bounds
