#include "base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/progress.h"
#include "base/text.h"

static void (*_Atomic diversion)(void *context, const char *line);
static void *diversion_context;

void log_divert(void (*take)(void *context, const char *line), void *context)
{
    diversion_context = context;
    diversion = take;
}

__attribute__((format(printf, 2, 0))) static void log_line(const char *level, const char *format,
                                                           va_list arguments)
{
    char line[2048];
    vsnprintf(line, sizeof line, format, arguments);
    text_make_printable(line);
    if (diversion) {
        diversion(diversion_context, line);
        return;
    }
    progress_erase();
    fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, line);
}

void log_note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    log_line("", format, arguments);
    va_end(arguments);
}

void log_warning(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    log_line("warning: ", format, arguments);
    va_end(arguments);
}

void log_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    log_line("error: ", format, arguments);
    va_end(arguments);
}
