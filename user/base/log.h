/* One line on standard error, behind the program's name. Control characters are made harmless. */
#pragma once

void log_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
void log_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));
void log_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Hands the lines to `take` instead, in the thread that logs them. NULL ends that. */
void log_divert(void (*take)(void *context, const char *line), void *context);
