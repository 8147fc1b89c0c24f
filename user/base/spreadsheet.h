/* What a spreadsheet would make of a CSV cell that is meant as text. */
#pragma once

#include <stdbool.h>

bool spreadsheet_starts_formula(const char *text);

/* Whether the text needs an apostrophe before it, so that it is neither run nor converted. Text
 * that starts with one does too, so that taking the first away always gives the text. */
bool spreadsheet_needs_mark(const char *text);
