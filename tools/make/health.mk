# Rewrites the table of health counters in the manual from the list in the header.
.PHONY: health-table
health-table:
	@mkdir -p $(BUILD)
	sed -nE 's/^ *X\([A-Z0-9_]+, "([^"]+)", ([A-Z]+), "(.*)"\).*/| `\1` | \L\2\E | \3 |/p' \
		user/base/health.h > $(BUILD)/health-table.md
	sed -i -E -e '/^\| `[a-z0-9_]+` \| (traffic|notice|loss) \|/d' \
		-e '/^\| Counter \| Kind \|/{n;r $(BUILD)/health-table.md' -e '}' docs/windows.md
