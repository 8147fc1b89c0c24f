/* Each prints a block of the document below its title, and is false when memory is refused. */
#pragma once

#include "report/text/sheet.h"
#include "report/value.h"

bool print_table(struct sheet *sheet, const json_t *table);
bool print_chart(struct sheet *sheet, const json_t *chart);
bool print_heatmap(struct sheet *sheet, const json_t *map);
